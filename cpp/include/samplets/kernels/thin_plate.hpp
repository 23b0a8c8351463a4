#pragma once

#include "samplets/kernels/catalogue.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {

namespace detail {

// s log(s) / 2 for s = r², from log(m) = 2 artanh((m - 1) / (m + 1)) for a mantissa m near 1.
SAMPLETS_FORMULA(thin_plate, square, {
  Pack exponent[Batch];
  Pack ratio[Batch];
  Pack series[Batch];
  SAMPLETS_EACH (v) {
    const Pack m = mantissa(max(x[v], broadcast(1e-300)), exponent[v]);
    ratio[v] = (m - broadcast(1)) / (m + broadcast(1));
    series[v] = broadcast(1.0 / 19);
  }
  SAMPLETS_UNROLL
  for (int k = 17; k > 0; k -= 2) {
    SAMPLETS_EACH (v) series[v] = fma(series[v], ratio[v] * ratio[v], broadcast(1.0 / k));
  }
  SAMPLETS_EACH (v) {
    const Pack log_r = fma(exponent[v], broadcast(0.34657359027997264), series[v] * ratio[v]);
    x[v] = x[v] * log_r;
    if constexpr (Slope) slope[v] = log_r + broadcast(0.5);
  }
})

class ThinPlateFunction final : public RadialFunction {
 public:
  explicit ThinPlateFunction(const Vector& length_scale) : RadialFunction(length_scale, 1) {
    set_formula(thin_plate(), {});
  }

  Index min_degree() const override { return 1; }
};

}  // namespace detail

namespace kernels {

/// r² log r, with r = ‖(x - y) / length_scale‖. It needs a linear trend.
class ThinPlate : public Kernel {
 public:
  explicit ThinPlate(const OneOrEach& length_scale = 1.0)
      : Kernel(detail::make_kernel<detail::ThinPlateFunction>(length_scale.values())) {}
};

}  // namespace kernels

namespace detail {
inline const bool thin_plate_listed = list_kernel<kernels::ThinPlate, OneOrEach>("ThinPlate");
}  // namespace detail

}  // namespace samplets
