#pragma once

#include "samplets/core/simd/formula.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {

namespace detail {

// s log(s) / 2 for s = r².
SAMPLETS_FORMULA(thin_plate, square, {
  Pack log_r[Batch];
  log_of_root<Batch>(x, log_r);
  SAMPLETS_EACH (v) {
    x[v] = x[v] * log_r[v];
    if constexpr (Slope) slope[v] = log_r[v] + broadcast(0.5);
  }
})

class ThinPlateFunction final : public RadialFunction {
 public:
  explicit ThinPlateFunction(const Vector& length_scale) : RadialFunction(length_scale, 1) {
    set_formula(thin_plate(), {});
  }

  Spectrum spectrum(double extent) const override { return power_spectrum(0.5, 1, 0, 1, extent); }
  Index min_degree() const override { return 1; }
  bool is_homogeneous() const override { return true; }  // but for r², which its trend absorbs
  std::shared_ptr<const RadialFunction> with(const Vector& lengths, double /*shape*/,
                                             double /*variance*/) const override {
    return std::make_shared<ThinPlateFunction>(lengths);
  }
};

}  // namespace detail

namespace kernels {

SAMPLETS_API ThinPlate::ThinPlate(const OneOrEach& length_scale)
    : Kernel(
          detail::as_kernel(std::make_shared<detail::ThinPlateFunction>(length_scale.values()))) {}

}  // namespace kernels

}  // namespace samplets
