#pragma once

#include "samplets/api/kernels.hpp"
#include "samplets/kernels/catalogue.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets {
namespace detail {

// (1 - r)² (1 + r / 2) up to r = 1.
SAMPLETS_FORMULA(spherical, short_distance, {
  const Pack one = broadcast(1);
  SAMPLETS_EACH (v) {
    const Pack r = min(x[v], one);
    const Pack rest = one - r;
    if constexpr (Slope) slope[v] = broadcast(-0.75) * rest * (one + r) / r;
    x[v] = rest * rest * fma(r, broadcast(0.5), one);
  }
})

class SphericalFunction final : public RadialFunction {
 public:
  SphericalFunction(const Vector& range, double variance) : RadialFunction(range, 1) {
    require_positive(variance, "variance");
    set_formula(spherical(), {variance});
  }

  // Its curvature jumps at the range, and a few samples may all lie on one side of that.
  bool settles() const override { return false; }
  bool has_ridges() const override { return true; }
  double hidden_peak(const Box& own, const Box& partner, double /*gap*/) const override {
    const Vector scales = metric(own.dimension);
    double farthest = 0;
    for (Index a = 0; a < own.dimension; ++a) {
      farthest += square(
          scales[a] * std::max(own.upper[a] - partner.lower[a], partner.upper[a] - own.lower[a]));
    }
    const double inside = 1 - distance(own, partner, scales);
    if (inside <= 0 || farthest <= 1) return 0;
    return 1.5 * variance() * square(std::min(inside, diameter(own, scales)));
  }

  double cost() const override { return 0.6; }
  std::shared_ptr<const RadialFunction> with(const Vector& range, double /*shape*/) const override {
    return std::make_shared<SphericalFunction>(range, variance());
  }
};

}  // namespace detail

namespace kernels {

SAMPLETS_API Spherical::Spherical(const OneOrEach& length_scale, double variance)
    : Kernel(detail::make_kernel<detail::SphericalFunction>(length_scale.values(), variance)) {}

}  // namespace kernels

namespace detail {
inline const bool spherical_listed =
    list_kernel<kernels::Spherical, OneOrEach, double>("Spherical");
}  // namespace detail

}  // namespace samplets
