#pragma once

#include "samplets/api/analysis.hpp"
#include "samplets/basis/copied_rows.hpp"
#include "samplets/core/one_or_each.hpp"

// T is orthogonal, so white noise stays white, while the signal gathers in few coefficients.
namespace samplets {
namespace detail {

/// The median magnitude, which outliers do not move, on the finest levels that hold a quarter of
/// the samplets. Part of a level would be one side of the domain.
inline double noise_deviation(const Basis& basis, const Eigen::Ref<const Vector>& coefficients) {
  const Index samplets = basis.size() - basis.n_scaling(0);
  if (samplets == 0) return 0;
  const Index least = std::max(samplets / 4, std::min<Index>(samplets, 32));
  const int level = Tree::level(basis.cluster_of(basis.size() - least));
  Vector sizes =
      coefficients.tail(std::min(basis.size() - basis.first(Tree::first_on_level(level)), samplets))
          .cwiseAbs();
  std::nth_element(sizes.data(), sizes.data() + sizes.size() / 2, sizes.data() + sizes.size());
  const double median = sizes[sizes.size() / 2];
  std::nth_element(sizes.data(), sizes.data() + 3 * sizes.size() / 4, sizes.data() + sizes.size());
  // The tails of a narrow peak are no noise.
  return median > square(epsilon) * sizes[3 * sizes.size() / 4] ? median / 0.6744897501960817 : 0;
}

/// Replaces coefficients with unit noise by their posterior means, under a mixture of centred
/// normal priors whose shares are fitted to them. That suits sparse and dense levels alike.
inline void shrink(Eigen::Ref<Vector> z) {
  constexpr Index bins = 400;
  constexpr double largest = 40;  // beyond it, shrinkage is lost in the noise
  constexpr Index priors = 14;
  constexpr double step = largest / bins;
  Vector count = Vector::Zero(bins + 1);
  for (const double value : z) ++count[std::lround(std::min(std::abs(value), largest) / step)];

  Vector kept(priors);  // the share of a coefficient that each prior keeps
  Matrix density(bins + 1, priors);
  for (Index k = 0; k < priors; ++k) {
    const double variance = std::ldexp(1.0, static_cast<int>(k));  // of signal plus noise
    kept[k] = 1 - 1 / variance;
    for (Index b = 0; b <= bins; ++b)
      density(b, k) =
          std::exp(-std::min(0.5 * square(real(b) * step) / variance, 200.0)) / std::sqrt(variance);
  }
  Vector share = Vector::Constant(priors, 1.0 / priors);
  for (int round = 0; round < 300; ++round) {  // expectation maximisation
    share = share.cwiseProduct(density.transpose() * count.cwiseQuotient(density * share))
                .cwiseMax(1e-30);
    share /= share.sum();
  }
  const Vector factor = (density * share.cwiseProduct(kept)).cwiseQuotient(density * share);
  for (double& value : z) {
    const double at = std::abs(value) / step;
    if (at >= bins) continue;
    const auto b = static_cast<Index>(at);
    value *= factor[b] + (at - real(b)) * (factor[b + 1] - factor[b]);
  }
}

}  // namespace detail

SAMPLETS_API Vector estimate_noise(const SampletBasis& basis, const MatrixRef& values) {
  if (const auto once = detail::without_copies(basis, values))
    return estimate_noise(once->basis, once->values);
  const Matrix c = basis.transform(values);
  Vector variance(c.cols());
  for (Index j = 0; j < c.cols(); ++j) {
    const double deviation = detail::noise_deviation(detail::Access::state(basis), c.col(j));
    detail::require(deviation == 0 || deviation > 1e-150,
                    "values is too small: the variance underflows; rescale it");
    variance[j] = detail::square(deviation);
  }
  detail::require(detail::all_finite(variance),
                  "values is too large: the variance overflows; rescale it");
  return variance;
}

SAMPLETS_API Matrix denoise(const SampletBasis& basis, const MatrixRef& values,
                            const OneOrEach& noise) {
  if (const auto once = detail::without_copies(basis, values))
    return detail::select_rows(denoise(once->basis, once->values, noise), once->row_of);
  const detail::Basis& elements = detail::Access::state(basis);
  Matrix c = basis.transform(values);
  const Vector deviations = noise.expand(values.cols(), "noise", "column").cwiseSqrt();
  detail::parallel_for(c.cols(), [&](Index j) {
    if (!(deviations[j] > 1e-200 * c.col(j).cwiseAbs().maxCoeff())) return;
    Index begin = basis.n_scaling();
    for (int level = 0; level <= elements.tree().depth(); ++level) {
      const Index end = elements.first(detail::Tree::first_on_level(level + 1));
      if (end == begin || (end - begin < 32 && end < c.rows())) continue;  // too few to fit a prior
      auto on_level = c.col(j).segment(begin, end - begin);
      on_level /= deviations[j];
      detail::shrink(on_level);
      on_level *= deviations[j];
      begin = end;
    }
  });
  return basis.inverse_transform(c);
}

SAMPLETS_API Matrix denoise(const SampletBasis& basis, const MatrixRef& values) {
  if (const auto once = detail::without_copies(basis, values))
    return detail::select_rows(denoise(once->basis, once->values), once->row_of);
  return denoise(basis, values, estimate_noise(basis, values));
}

}  // namespace samplets
