#pragma once

#include "samplets/core/simd/formula.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {
namespace detail {

// exp(-parameter sin²(π r))
SAMPLETS_FORMULA(periodic_decay, square, {
  SAMPLETS_EACH (v) {
    const Pack turns = sqrt(min(x[v], broadcast(1e30)));
    const Pack whole = (turns + broadcast(rounding_shift)) - broadcast(rounding_shift);
    const Pack angle = (turns - whole) * broadcast(pi);
    const Pack negative_square = -angle * angle;
    Pack series = broadcast(inverse_factorials[21]);
    SAMPLETS_UNROLL
    for (int k = 19; k > 0; k -= 2) {
      series = fma(series, negative_square, broadcast(inverse_factorials[k]));
    }
    x[v] = -negative_square * series * series;
    if constexpr (Slope) {
      Pack cosine = broadcast(inverse_factorials[22]);
      for (int k = 20; k >= 0; k -= 2)
        cosine = fma(cosine, negative_square, broadcast(inverse_factorials[k]));
      slope[v] = broadcast(-pi * p.parameter) * angle * series * cosine / turns;
    }
  }
  SAMPLETS_EACH (v) x[v] = min(x[v] * broadcast(p.parameter), broadcast(1000));
  decay<Batch, Coarse>(x);
  if constexpr (Slope) {
    SAMPLETS_EACH (v) slope[v] = slope[v] * x[v];
  }
})

class PeriodicFunction final : public RadialFunction {
 public:
  PeriodicFunction(double period, double length_scale, double variance)
      : RadialFunction(Vector::Constant(1, period), 1, "period"),
        period_(period),
        length_scale_(length_scale),
        peak_width_(period * std::min(length_scale, 1.0) / (2 * pi)) {
    require_positive(length_scale, "length_scale");
    require(length_scale > 1e-150, "length_scale must exceed 1e-150, got ", length_scale);
    require_positive(variance, "variance");
    set_formula(periodic_decay(), {variance, 0, 2 / square(length_scale)});
  }

  double period() const override { return period_; }
  std::optional<Shape> shape() const override {
    return Shape{"length_scale", length_scale_, 0.02, 100, true};
  }
  bool has_variance() const override { return true; }

  std::shared_ptr<const RadialFunction> with(const Vector& period, double length_scale,
                                             double size) const override {
    return std::make_shared<PeriodicFunction>(period[0], length_scale, size);
  }

  Spectrum spectrum(double /*extent*/) const override {
    return periodic_spectrum(1 / square(length_scale_), variance());
  }

  Vector metric(Index dimension) const override {
    return Vector::Constant(dimension, 1 / peak_width_);
  }
  double resolution() const override { return 12 * peak_width_; }

  double largest(const Box& x, const Box& y) const override {
    if (x.dimension > 1) return profile().factor;
    const double phase = std::abs(std::remainder(x.centre(0) - y.centre(0), period_));
    double value = square(std::max(phase - x.radius(0) - y.radius(0), 0.0) / period_);
    apply({&value, 1, 1});
    return value;
  }
  double hidden_peak(const Box& /*box*/, const Box& /*partner*/, double /*gap*/) const override {
    return 0;  // within its resolution
  }

 private:
  double period_;
  double length_scale_;
  double peak_width_;
};

}  // namespace detail

namespace kernels {

SAMPLETS_API Periodic::Periodic(double period, double length_scale, double variance)
    : Kernel(detail::as_kernel(
          std::make_shared<detail::PeriodicFunction>(period, length_scale, variance))) {}

}  // namespace kernels

}  // namespace samplets
