#pragma once

#include "samplets/kernels/formulas.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {
namespace detail {

// (r² + offset)^(order / 2), for order = -2, -1, 1, 3, 5.
SAMPLETS_FORMULA(half_power, square_for_root, {
  Pack base[Batch];
  SAMPLETS_EACH (v) base[v] = x[v];
  if (p.order != -2) {
    SAMPLETS_EACH (v) x[v] = root<Coarse>(x[v]);
  }
  if (p.order < 0) {
    SAMPLETS_EACH (v) x[v] = broadcast(1) / x[v];
  }
  for (int k = 1; k < p.order; k += 2) {
    SAMPLETS_EACH (v) x[v] = x[v] * base[v];
  }
  if constexpr (Slope) {
    SAMPLETS_EACH (v) slope[v] = broadcast(0.5 * p.order) * x[v] / base[v];
  }
})

/// ±(s + offset)^(order / 2), with the sign that makes it conditionally positive definite.
class HalfPowerFunction final : public RadialFunction {
 public:
  HalfPowerFunction(const Vector& length_scale, int order, double offset)
      : RadialFunction(length_scale, 1) {
    const simd::Profile numbers{order % 4 == 1 ? -1.0 : 1.0, offset, 0, order};
    if (order == 1 && offset == 0) {
      set_formula(plain_distance(), numbers, simd::active().single.distance_sums);
    } else {
      set_formula(half_power(), numbers);
    }
  }

  Spectrum spectrum(double extent) const override {
    const double power = profile().order / 2.0;
    return power_spectrum(1 / std::abs(std::tgamma(-power)), power, profile().offset, min_degree(),
                          extent);
  }

  double cost() const override { return 0.6; }
  Index min_degree() const override { return profile().order > 0 ? profile().order / 2 : -1; }
  bool is_homogeneous() const override { return profile().offset == 0; }
  std::shared_ptr<const RadialFunction> with(const Vector& lengths, double /*shape*/,
                                             double /*variance*/) const override {
    return std::make_shared<HalfPowerFunction>(lengths, profile().order, profile().offset);
  }
};

SAMPLETS_API Kernel half_power_kernel(const Vector& length_scale, int order, double offset) {
  return as_kernel(std::make_shared<HalfPowerFunction>(length_scale, order, offset));
}

}  // namespace detail

}  // namespace samplets
