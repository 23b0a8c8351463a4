#pragma once

#include "samplets/api/kernels.hpp"
#include "samplets/core/threads.hpp"
#include "samplets/kernels/combinations.hpp"
#include "samplets/kernels/rotated.hpp"

namespace samplets {

SAMPLETS_API Matrix Kernel::operator()(const MatrixRef& x, const MatrixRef& y) const {
  detail::require_coordinates(x, "x");
  detail::require_dimension(y, x.cols(), "y");
  detail::require_coordinates(y, "y");
  state_->require_fits(x.cols());
  detail::require_memory(8 * detail::real(x.rows()) * detail::real(y.rows()), "the dense matrix",
                         "use KernelOperator or compress_kernel");
  const Matrix rows = x;
  const Matrix columns = y;
  Matrix out(x.rows(), y.rows());
  if (out.size() == 0) return out;
  const Index grain = detail::ceil_div(1 << 15, x.rows());
  detail::parallel_ranges(y.rows(), grain, [&](Index begin, Index size) {
    const detail::MatrixMap block(&out(0, begin), out.rows(), size);
    state_->evaluate(rows, columns.middleRows(begin, size), block);
    detail::require_finite_kernel(block);
  });
  return out;
}

SAMPLETS_API Index Kernel::min_degree() const { return state_->min_degree(); }

SAMPLETS_API Kernel Kernel::on(std::vector<Index> axes) const {
  return Kernel(std::make_shared<detail::RestrictedKernel>(state_, std::move(axes)));
}

SAMPLETS_API Kernel Kernel::rotated(const Rotation& rotation) const {
  return Kernel(detail::rotated(state_, rotation));
}

SAMPLETS_API Kernel operator+(const Kernel& a, const Kernel& b) {
  return Kernel(std::make_shared<detail::SumKernel>(a.state_, b.state_));
}

SAMPLETS_API Kernel operator*(const Kernel& a, const Kernel& b) {
  return Kernel(std::make_shared<detail::ProductKernel>(a.state_, b.state_));
}

SAMPLETS_API Kernel operator*(double factor, const Kernel& kernel) {
  return Kernel(std::make_shared<detail::ScaledKernel>(factor, kernel.state_));
}

namespace detail {

template <class Function, class... Arguments>
Kernel make_kernel(Arguments&&... arguments) {
  return Access::wrap<Kernel>(
      KernelPointer(std::make_shared<Function>(std::forward<Arguments>(arguments)...)));
}

}  // namespace detail

}  // namespace samplets
