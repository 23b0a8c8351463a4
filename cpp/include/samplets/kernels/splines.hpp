#pragma once

#include "samplets/core/one_or_each.hpp"
#include "samplets/kernels/kernel.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {
namespace detail {

/// ±(s + offset)^(order / 2), with the sign that makes it conditionally positive definite.
class PowerFunction final : public RadialFunction {
 public:
  PowerFunction(const Vector& length_scale, int order, double offset)
      : RadialFunction(length_scale, 1) {
    set_profile({simd::Profile::half_power, order % 4 == 1 ? -1.0 : 1.0, offset, order, nullptr});
  }

  Index min_degree() const override { return profile().order > 0 ? profile().order / 2 : -1; }

 private:
  void apply_slope(MatrixMap s) const override {
    const Eigen::ArrayXXd base = s.array() + profile().parameter;
    apply(s);
    s.array() *= 0.5 * profile().order / base;
  }
};

class ThinPlateFunction final : public RadialFunction {
 public:
  explicit ThinPlateFunction(const Vector& length_scale) : RadialFunction(length_scale, 1) {
    set_profile({simd::Profile::thin_plate, 1, 0, 0, nullptr});
  }

  Index min_degree() const override { return 1; }

 private:
  void apply_slope(MatrixMap s) const override {
    const Eigen::ArrayXXd base = s;
    apply(s);
    s = s.array() / base + 0.5;
  }
};

template <int Order, int Offset>
class PowerKernel : public Kernel {
 public:
  explicit PowerKernel(const OneOrEach& length_scale = 1.0)
      : Kernel(make_kernel<PowerFunction>(length_scale.values(), Order, Offset)) {}
};

}  // namespace detail

/// The classical radial basis functions of r = ‖(x - y) / length_scale‖. Those that grow are only
/// conditionally positive definite: they need a trend of at least `min_degree()`.
namespace kernels {

using Linear = detail::PowerKernel<1, 0>;                ///< -r
using Cubic = detail::PowerKernel<3, 0>;                 ///< r³
using Quintic = detail::PowerKernel<5, 0>;               ///< -r⁵
using Multiquadric = detail::PowerKernel<1, 1>;          ///< -sqrt(1 + r²)
using InverseMultiquadric = detail::PowerKernel<-1, 1>;  ///< 1 / sqrt(1 + r²)
using InverseQuadratic = detail::PowerKernel<-2, 1>;     ///< 1 / (1 + r²)

/// r² log r
class ThinPlate : public Kernel {
 public:
  explicit ThinPlate(const OneOrEach& length_scale = 1.0)
      : Kernel(detail::make_kernel<detail::ThinPlateFunction>(length_scale.values())) {}
};

}  // namespace kernels
}  // namespace samplets
