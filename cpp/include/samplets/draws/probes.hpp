#pragma once

#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/linalg/conditionally_definite.hpp"
#include "samplets/linalg/lifting.hpp"

// Approximate draws are checked by weighted sums of a few values, whose variance under the kernel
// and under the method can both be computed exactly.
namespace samplets::detail::tuning {

/// Variances of draws are promised within 5 %. Probes are a sample, so they must do better.
inline constexpr double probe_tolerance = 0.03;

/// The places that are probed, and the observations that krige each. [tests/draws; accuracy]
inline constexpr Index probed_places = 8;
inline constexpr Index probe_neighbours = 24;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The weights of all points in the error of kriging a weighted sum of the last ones from the
/// first, which have this noise. None if the first do not determine the kernel's trend.
inline std::optional<Vector> kriging_error(const KernelFunction& kernel, const Matrix& points,
                                           Matrix covariance, const Vector& noise,
                                           const Vector& sum) {
  const Index n = noise.size();
  covariance.diagonal().head(n) += noise;
  if (kernel.min_degree() >= 0) {
    const Trend trend(points, kernel.min_degree());
    if (n == 0 || Trend(points.topRows(n), kernel.min_degree()).size() < trend.size()) return {};
    make_definite(covariance, trend.basis(), n);
  }
  Matrix factor(n, n);
  Matrix weights = product(sum.transpose(), covariance.bottomLeftCorner(sum.size(), n));
  if (n > 0) {
    if (!lifted_cholesky(covariance.topLeftCorner(n, n), factor, 0, 0))
      throw_indefinite_kernel(covariance);
    divide_by_factored(weights, factor);
  }
  Vector all(points.rows());
  all << -weights.transpose(), sum;
  return all;
}

inline double quadratic_form(const Matrix& covariance, const Vector& weights) {
  return product(covariance, weights).col(0).dot(weights);
}

/// What kriging from some observations leaves of a value, a difference or a mean.
struct Probe {
  std::vector<Index> at;
  Vector weights;
  double variance;  ///< under the kernel
  double scale;     ///< that, with the share of the noise and what rounding blurs

  double error(double found) const {
    return std::isfinite(found) ? std::abs(found - variance) / scale : infinity;
  }

  /// The points are those `at` these locations, with the observed ones first.
  static std::optional<Probe> of(const KernelFunction& kernel, std::vector<Index> at,
                                 const Matrix& points, const Vector& noise, const Vector& sum) {
    constexpr double rounding = 1e-12;
    const Matrix covariance = kernel_block(kernel, points, points);
    const std::optional<Vector> w = kriging_error(kernel, points, covariance, noise, sum);
    if (!w) return {};
    const double variance = quadratic_form(covariance, *w);
    const double blur = rounding * covariance.cwiseAbs().maxCoeff() * square(w->lpNorm<1>());
    return Probe{std::move(at), *w, variance,
                 std::abs(variance) + w->head(noise.size()).cwiseAbs2().dot(noise) + blur + 1e-300};
  }
};

}  // namespace samplets::detail
