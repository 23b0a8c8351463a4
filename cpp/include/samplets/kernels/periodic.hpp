#pragma once

#include "samplets/kernels/kernel.hpp"

namespace samplets {
namespace detail {

class PeriodicFunction final : public KernelFunction {
 public:
  PeriodicFunction(double period, double length_scale, double variance)
      : frequency_(Vector::Constant(1, 1 / period)),
        rate_(-2 / square(length_scale)),
        peak_width_(period * std::min(length_scale, 1.0) / (2 * pi)),
        variance_(variance) {
    require_positive(period, "period");
    require_positive(length_scale, "length_scale");
    require(period > 1e-150 && length_scale > 1e-150, "period and length_scale must exceed 1e-150");
    require_positive(variance, "variance");
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    squared_distances(x, y, frequency_, out);
    simd::active().squared_sine(out.data(), out.size());
    simd::active().exponential(out.data(), out.size(), rate_, variance_);
  }

  Vector metric(Index dimension) const override {
    return Vector::Constant(dimension, 1 / peak_width_);
  }
  Vector resolution(Index dimension) const override {
    return Vector::Constant(dimension, 12 * peak_width_);
  }

 private:
  Vector frequency_;
  double rate_;
  double peak_width_;
  double variance_;
};

}  // namespace detail

namespace kernels {

/// variance · exp(-2 sin²(π ‖x - y‖ / period) / length_scale²).
///
/// It is positive semidefinite on one axis only; choose that with `on`.
class Periodic : public Kernel {
 public:
  explicit Periodic(double period = 1.0, double length_scale = 1.0, double variance = 1.0)
      : Kernel(detail::make_kernel<detail::PeriodicFunction>(period, length_scale, variance)) {}
};

}  // namespace kernels
}  // namespace samplets
