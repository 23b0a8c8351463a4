#pragma once

#include "samplets/core/simd/formula.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {
namespace detail {

// r^parameter, as r² exp(-(2 - parameter) log r), which is 0 at r = 0.
SAMPLETS_FORMULA(any_power, square, {
  Pack rest[Batch];
  log_of_root<Batch>(x, rest);
  SAMPLETS_EACH (v) rest[v] = rest[v] * broadcast(2 - p.parameter);
  decay<Batch, Coarse>(rest);
  SAMPLETS_EACH (v) {
    x[v] = x[v] * rest[v];
    if constexpr (Slope) slope[v] = rest[v] * broadcast(0.5 * p.parameter);
  }
})

class PowerFunction final : public RadialFunction {
 public:
  PowerFunction(double exponent, const Vector& length_scale) : RadialFunction(length_scale, 1) {
    require(exponent > 0 && exponent < 2, "exponent must lie strictly between 0 and 2, got ",
            exponent);
    set_formula(any_power(), {-1, 0, exponent});
  }

  Spectrum spectrum(double extent) const override {
    const double power = profile().parameter / 2;
    return power_spectrum(-1 / std::tgamma(-power), power, 0, 0, extent);
  }

  double cost() const override { return 2; }
  Index min_degree() const override { return 0; }
  bool is_homogeneous() const override { return true; }
  std::optional<Shape> shape() const override {
    return Shape{"exponent", profile().parameter, 0.05, 1.99, false};
  }
  std::shared_ptr<const RadialFunction> with(const Vector& lengths, double exponent,
                                             double /*variance*/) const override {
    return std::make_shared<PowerFunction>(exponent, lengths);
  }
};

}  // namespace detail

namespace kernels {

SAMPLETS_API Power::Power(double exponent, const OneOrEach& length_scale)
    : Kernel(detail::as_kernel(
          std::make_shared<detail::PowerFunction>(exponent, length_scale.values()))) {}

}  // namespace kernels

}  // namespace samplets
