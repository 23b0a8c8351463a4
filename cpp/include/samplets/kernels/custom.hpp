#pragma once

#include <functional>
#include <type_traits>

#include "samplets/kernels/kernel.hpp"

namespace samplets {
namespace kernels {

using Point = Eigen::Map<const Vector>;
using PointBlock = Eigen::Ref<const Matrix>;

/// The matrix k(x_i, y_j), for points as rows; and its derivative along an axis of x.
using BlockFunction = std::function<Matrix(const PointBlock& x, const PointBlock& y)>;
using BlockDerivative = std::function<Matrix(const PointBlock& x, const PointBlock& y, Index axis)>;

}  // namespace kernels

namespace detail {

class CustomFunction final : public KernelFunction {
 public:
  CustomFunction(kernels::BlockFunction function, kernels::BlockDerivative derivative)
      : function_(std::move(function)), derivative_(std::move(derivative)) {
    require(static_cast<bool>(function_), "function must not be empty");
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    assign(function_(x, y), out);
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    if (!derivative_) KernelFunction::differentiate(x, y, axis, out);
    assign(derivative_(x, y, axis), out);
  }

  Vector metric(Index dimension) const override { return Vector::Ones(dimension); }
  bool symmetric() const override { return false; }
  bool has_ridges() const override { return true; }

  /// Nothing is known of the terms, so it looks. A ridge runs through the boxes' nearest places,
  /// and shows in the third differences of a few steps away from there as one far above the next.
  double hidden_peak(const Box& own, const Box& partner, double /*gap*/) const override {
    constexpr Index steps = 6;
    Matrix x(1, own.dimension);
    Matrix y(1, own.dimension);
    std::vector<Index> shared;
    for (Index a = 0; a < own.dimension; ++a) {
      y(a) = std::clamp(own.centre(a), partner.lower[a], partner.upper[a]);
      x(a) = std::clamp(y(a), own.lower[a], own.upper[a]);
      if (std::abs(x(a) - y(a)) < own.radius(a) / 8) shared.push_back(a);
    }
    if (shared.empty()) return 0;
    Matrix walks = x.replicate(steps * length(shared), 1);
    for (Index i = 0; i < walks.rows(); ++i) {
      const Index a = shared[i / steps];
      walks(i, a) += std::copysign(own.radius(a) / 8, own.centre(a) - x(a)) * real(i % steps);
    }
    const Matrix values = kernel_block(*this, walks, y);
    double height = 0;
    for (Index first = 0; first < values.size(); first += steps) {
      const auto third = [&](Index i) {
        const double* k = values.data() + first + i;
        return std::abs(k[0] - 3 * k[1] + 3 * k[2] - k[3]);
      };
      const double smooth = std::max({third(1), third(2), 100 * epsilon * std::abs(values(first))});
      if (third(0) > 10 * smooth) height = std::max(height, third(0));
    }
    return height;
  }

 private:
  static void assign(const Matrix& block, MatrixMap out) {
    require(block.rows() == out.rows() && block.cols() == out.cols(), "kernel must return shape (",
            out.rows(), ", ", out.cols(), ") for these points, got (", block.rows(), ", ",
            block.cols(), ")");
    out = block;
  }

  kernels::BlockFunction function_;
  kernels::BlockDerivative derivative_;
};

/// Turns a function of two points into one of two blocks of points.
template <class Function>
auto pairwise(Function function) {
  return [function = std::move(function)](const Points& x, const Points& y, auto... more) {
    const Matrix xs = x.transpose();
    const Matrix ys = y.transpose();
    Matrix block(x.rows(), y.rows());
    for (Index j = 0; j < y.rows(); ++j) {
      const kernels::Point second(&ys(0, j), ys.rows());
      for (Index i = 0; i < x.rows(); ++i) {
        block(i, j) = function(kernels::Point(&xs(0, i), xs.rows()), second, more...);
      }
    }
    return block;
  };
}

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
  explicit Custom(Function function) : Kernel(blockwise(detail::pairwise(std::move(function)))) {}

  /// Gradients also need `double derivative(x, y, Index axis)`, along an axis of x.
  template <class Function, class Derivative>
  Custom(Function function, Derivative derivative)
      : Kernel(blockwise(detail::pairwise(std::move(function)),
                         detail::pairwise(std::move(derivative)))) {}

  /// From functors that fill a block at a time.
  static Kernel blockwise(BlockFunction function, BlockDerivative derivative = nullptr) {
    return detail::make_kernel<detail::CustomFunction>(std::move(function), std::move(derivative));
  }
};

}  // namespace kernels
}  // namespace samplets
