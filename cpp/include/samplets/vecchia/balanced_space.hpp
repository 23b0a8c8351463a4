#pragma once

#include <queue>

#include "samplets/core/random.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/linalg/lifting.hpp"
#include "samplets/vecchia/feature_space.hpp"

namespace samplets::detail::tuning {

/// The factors of a product are balanced by kriging so many observations from so many neighbours
/// each. Another ratio must lower the logarithm of the variance by this much. [surveys; speed]
inline constexpr Index balance_sample = 32;
inline constexpr Index balance_neighbours = 96;
inline constexpr double balance_gain = 0.002;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The variance of observation i given these others; infinite if they have no factor.
inline double variance_given(const KernelSystem& system, std::vector<Index> others, Index i) {
  others.push_back(i);
  const Matrix sites = select_rows(system.points(), others);
  Matrix covariance = kernel_block(*system.kernel, sites, sites);
  const double size = covariance.diagonal().maxCoeff();
  covariance.diagonal() += select_rows(system.smoothing, others);
  Matrix factor(sites.rows(), sites.rows());
  return lifted_cholesky(covariance, factor, size, 3) ? square(factor(factor.size() - 1))
                                                      : infinity;
}

/// The feature space in which near observations tell most about each other.
///
/// In a product, the correlation across time holds for the finest detail in space too. So length
/// scales do not say how many slices or stations are near: a few ratios are tried on a sample.
inline FeatureSpace balanced_space(const KernelSystem& system) {
  constexpr std::array<double, 6> factors{1, 1.0 / 4, 4, 1.0 / 16, 16, 1.0 / 64};
  constexpr Index count = tuning::balance_neighbours;
  FeatureSpace space(*system.kernel);
  if (space.minor_axes().isZero() || system.kernel->min_degree() >= 0 || system.size() <= 2 * count)
    return space;

  const Matrix places = space.places(system.points()).transpose();
  const std::vector<Index> sample = Random(6).stratified(system.size(), tuning::balance_sample);
  Matrix logs(length(sample), length(factors));
  parallel_for(length(sample), [&](Index s) {
    std::array<std::priority_queue<std::pair<double, Index>>, factors.size()> nearest;
    for (Index step = 1; step < system.size(); ++step) {  // outwards, so that few are replaced
      const Index j =
          (sample[s] + system.size() + (step % 2 == 0 ? -step / 2 : step / 2 + 1)) % system.size();
      std::array<double, 2> squares{};
      for (Index a = 0; a < places.rows(); ++a)
        squares[space.minor_axes()[a] > 0 ? 1 : 0] +=
            square(space.metric()[a] * (places(a, j) - places(a, sample[s])));
      for (Index f = 0; f < length(factors); ++f) {
        const double distance = squares[0] + square(factors[f]) * squares[1];
        if (length(nearest[f]) == count && distance >= nearest[f].top().first) continue;
        if (length(nearest[f]) == count) nearest[f].pop();
        nearest[f].emplace(distance, j);
      }
    }
    for (Index f = 0; f < length(factors); ++f) {
      std::vector<Index> others;
      for (; !nearest[f].empty(); nearest[f].pop()) others.push_back(nearest[f].top().second);
      logs(s, f) = std::log(variance_given(system, std::move(others), sample[s]));
    }
  });
  Index best = 0;
  for (Index f = 1; f < length(factors); ++f) {
    if (logs.col(f).mean() < logs.col(best).mean() - tuning::balance_gain) best = f;
  }
  space.stretch_minor(factors[best]);
  return space;
}

}  // namespace samplets::detail
