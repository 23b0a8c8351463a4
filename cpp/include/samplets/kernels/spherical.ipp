#pragma once

#include "samplets/core/simd/formula.hpp"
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
  bool has_smooth_far_field() const override { return false; }
  bool has_ridges() const override { return true; }
  double hidden_peak(const Box& box, const Box& partner, double /*gap*/) const override {
    const Vector scales = metric(box.dimension);
    double farthest = 0;
    for (Index a = 0; a < box.dimension; ++a) {
      farthest += square(
          scales[a] * std::max(box.upper[a] - partner.lower[a], partner.upper[a] - box.lower[a]));
    }
    const double inside = 1 - distance(box, partner, scales);
    if (inside <= 0 || farthest <= 1) return 0;
    return 1.5 * variance() * square(std::min(inside, diameter(box, scales)));
  }

  Spectrum spectrum(double /*extent*/) const override {
    return {Spectrum::Kind::spherical, {{1, variance()}}, 0.5};
  }

  double cost() const override { return 0.6; }
  bool has_variance() const override { return true; }

  std::shared_ptr<const RadialFunction> with(const Vector& range, double /*shape*/,
                                             double size) const override {
    return std::make_shared<SphericalFunction>(range, size);
  }
};

}  // namespace detail

namespace kernels {

SAMPLETS_API Spherical::Spherical(const OneOrEach& length_scale, double variance)
    : Kernel(detail::as_kernel(
          std::make_shared<detail::SphericalFunction>(length_scale.values(), variance))) {}

}  // namespace kernels

}  // namespace samplets
