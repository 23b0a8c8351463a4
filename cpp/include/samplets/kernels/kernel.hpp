#pragma once

#include "samplets/core/threads.hpp"
#include "samplets/kernels/combinations.hpp"
#include "samplets/kernels/rotated.hpp"

namespace samplets {

/// A kernel k(x, y): an immutable value that is cheap to copy. `samplets::kernels` has the kinds.
///
///     using namespace samplets::kernels;
///     samplets::Kernel k = Matern(1.5, 0.1).on({0, 1}) * Periodic(1.0, 0.2).on({2})
///                          + 0.5 * Exponential(0.01);
///     samplets::Matrix dense = k(x, y);
class Kernel {
 public:
  /// The dense matrix with a row per point of x and a column per point of y.
  Matrix operator()(const MatrixRef& x, const MatrixRef& y) const {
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

  /// The least degree of trend with which it can interpolate; -1 if it needs none.
  Index min_degree() const { return state_->min_degree(); }

  /// This kernel applied to the given coordinates alone.
  Kernel on(std::vector<Index> axes) const {
    return Kernel(std::make_shared<detail::RestrictedKernel>(state_, std::move(axes)));
  }

  /// This radial kernel with its length scales along other directions, as in
  /// `Matern(1.5, {300, 80}).rotated(30)`.
  Kernel rotated(const Rotation& rotation) const {
    return Kernel(detail::rotated(state_, rotation));
  }

  friend Kernel operator+(const Kernel& a, const Kernel& b) {
    return combine<detail::SumKernel>(a, b);
  }
  friend Kernel operator*(const Kernel& a, const Kernel& b) {
    return combine<detail::ProductKernel>(a, b);
  }
  friend Kernel operator*(double factor, const Kernel& kernel) {
    return Kernel(std::make_shared<detail::ScaledKernel>(factor, kernel.state_));
  }
  friend Kernel operator*(const Kernel& kernel, double factor) { return factor * kernel; }

 private:
  friend detail::Access;
  explicit Kernel(detail::KernelPointer state) : state_(std::move(state)) {}

  template <class Combination>
  static Kernel combine(const Kernel& a, const Kernel& b) {
    return Kernel(detail::KernelPointer(std::make_shared<Combination>(a.state_, b.state_)));
  }

  detail::KernelPointer state_;
};

namespace detail {

template <class Function, class... Arguments>
Kernel make_kernel(Arguments&&... arguments) {
  return Access::wrap<Kernel>(
      KernelPointer(std::make_shared<Function>(std::forward<Arguments>(arguments)...)));
}

}  // namespace detail
}  // namespace samplets
