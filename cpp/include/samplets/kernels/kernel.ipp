#pragma once

#include "samplets/kernels/lowering.hpp"

namespace samplets {

SAMPLETS_API Matrix Kernel::operator()(const MatrixRef& x, const MatrixRef& y) const {
  detail::require_coordinates(x, "x");
  detail::require_dimension(y, x.cols(), "y");
  detail::require_coordinates(y, "y");
  detail::require_memory(8 * detail::real(x.rows()) * detail::real(y.rows()), "the dense matrix",
                         "use KernelOperator or compress_kernel");
  Matrix out(x.rows(), y.rows());
  if (out.size() == 0 && state_->has_maps()) return out;  // the user's functions expect points
  const detail::Lowered lowered(*this, x);
  if (out.size() == 0) return out;
  const Matrix rows = lowered.sites();
  const bool square = x.data() == y.data() && x.rows() == y.rows() &&
                      x.rowStride() == y.rowStride() && x.colStride() == y.colStride();
  const Matrix columns = square ? rows : lowered.kernel()->embedding()(y);
  const Index grain = detail::ceil_div(1 << 15, x.rows());
  detail::parallel_ranges(y.rows(), grain, [&](Index begin, Index size) {
    const detail::MatrixMap block(&out(0, begin), out.rows(), size);
    lowered.kernel()->evaluate(rows, columns.middleRows(begin, size), block);
    detail::require_finite_kernel(block);
  });
  return out;
}

SAMPLETS_API Index Kernel::min_degree() const { return state_->min_degree(); }

SAMPLETS_API Kernel Kernel::on(std::vector<Index> axes) const {
  detail::require(!axes.empty(), "axes must not be empty");
  for (const Index axis : axes) {
    detail::require(axis >= 0, "axes must not be negative, got ", axis);
    detail::require(std::count(axes.begin(), axes.end(), axis) == 1, "axes must be distinct, got ",
                    axis, " twice");
  }
  if (!state_->has_maps()) detail::lower(*this, detail::length(axes));  // throws unless they fit
  detail::KernelExpression node{detail::KernelExpression::Kind::restricted, {state_}};
  node.axes = std::move(axes);
  return detail::as_kernel(std::move(node));
}

SAMPLETS_API Kernel Kernel::rotated(const Rotation& rotation) const {
  const auto* radial = dynamic_cast<const detail::RadialFunction*>(state_->primitive.get());
  detail::require(
      radial != nullptr && !radial->is_periodic() && !state_->rotation,
      "only a plain radial kernel can be rotated; rotate each term before combining them");
  if (radial->lengths().size() > 1) rotation.matrix(radial->lengths().size());  // the same
  detail::KernelExpression leaf = *state_;
  leaf.rotation = rotation;
  return detail::as_kernel(std::move(leaf));
}

SAMPLETS_API Kernel Kernel::warped(kernels::PointFunction warp,
                                   kernels::PointDerivative derivative) const {
  return detail::with_map(*this, detail::KernelExpression::Kind::warped,
                          {std::move(warp), std::move(derivative)});
}

SAMPLETS_API Kernel Kernel::scaled(kernels::PointFunction amplitude,
                                   kernels::PointDerivative derivative) const {
  return detail::with_map(*this, detail::KernelExpression::Kind::scaled,
                          {std::move(amplitude), std::move(derivative)});
}

SAMPLETS_API Kernel operator+(const Kernel& a, const Kernel& b) {
  return detail::as_kernel({detail::KernelExpression::Kind::sum, {a.state_, b.state_}});
}

SAMPLETS_API Kernel operator*(const Kernel& a, const Kernel& b) {
  return detail::as_kernel({detail::KernelExpression::Kind::product, {a.state_, b.state_}});
}

SAMPLETS_API Kernel operator*(double factor, const Kernel& kernel) {
  detail::require_positive(factor, "factor");
  detail::KernelExpression node{detail::KernelExpression::Kind::multiple, {kernel.state_}};
  node.factor = factor;
  return detail::as_kernel(std::move(node));
}

}  // namespace samplets
