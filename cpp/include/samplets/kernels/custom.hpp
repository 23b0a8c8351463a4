#pragma once

#include <type_traits>

#include "samplets/kernels/kernel.hpp"

namespace samplets {
namespace kernels {

using Point = Eigen::Map<const Vector>;
using PointBlock = Eigen::Ref<const Matrix>;

}  // namespace kernels

namespace detail {

template <class Function, bool Blockwise>
class CustomFunction final : public KernelFunction {
 public:
  explicit CustomFunction(Function function) : function_(std::move(function)) {}

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    if constexpr (Blockwise) {
      const Matrix block = function_(x, y);
      require(block.rows() == x.rows() && block.cols() == y.rows(), "kernel must return shape (",
              x.rows(), ", ", y.rows(), ") for these points, got (", block.rows(), ", ",
              block.cols(), ")");
      out = block;
    } else {
      const Matrix xs = x.transpose();
      const Matrix ys = y.transpose();
      for (Index j = 0; j < y.rows(); ++j) {
        const kernels::Point target(&ys(0, j), ys.rows());
        for (Index i = 0; i < x.rows(); ++i) {
          const kernels::Point source(&xs(0, i), xs.rows());
          out(i, j) = function_(source, target);
        }
      }
    }
  }

  Vector metric(Index dimension) const override { return Vector::Ones(dimension); }
  bool symmetric() const override { return false; }

 private:
  Function function_;
};

}  // namespace detail

namespace kernels {

/// Your own kernel, from a functor `double(const Point& x, const Point& y)`.
///
/// It is called from several threads at once, also at places between the points; there it may
/// return NaN. It compresses well if it is smooth away from x = y.
///
///     samplets::kernels::Custom cauchy([](const auto& x, const auto& y) {
///       return 1 / (1 + (x - y).squaredNorm());
///     });
class Custom : public Kernel {
 public:
  template <class Function, class = std::enable_if_t<!std::is_base_of_v<Kernel, Function>>>
  explicit Custom(Function function)
      : Kernel(detail::make_kernel<detail::CustomFunction<Function, false>>(std::move(function))) {}

  /// From a functor `Matrix(const PointBlock& x, const PointBlock& y)`, with points as rows.
  template <class Function>
  static Kernel blockwise(Function function) {
    return detail::make_kernel<detail::CustomFunction<Function, true>>(std::move(function));
  }
};

}  // namespace kernels
}  // namespace samplets
