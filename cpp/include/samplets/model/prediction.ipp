#pragma once

#include "samplets/model/block_distributions.hpp"

namespace samplets {
namespace detail {

/// `of(transform, centre, variance, noise)` for each target and column.
template <class Of>
Matrix for_distributions(const Distributions& all, const Of& of) {
  Matrix result(all.centre.rows(), all.centre.cols());
  parallel_ranges(result.size(), 4096, [&](Index first, Index count) {
    for (Index e = first; e < first + count; ++e) {
      result(e) = of(all.transforms[e / result.rows()], all.centre(e), all.variance(e),
                     all.noise.size() > 0 ? all.noise(e) : 0);
    }
  });
  return result;
}

inline double exceedance(const Transform& transform, double centre, double variance, double noise,
                         double limit) {
  constexpr double certain = 9;  // deviations
  const double deviation = std::sqrt(variance);
  if (deviation == 0) return mean_value(transform, centre, noise) > limit ? 1 : 0;
  const bool is_log = transform.kind() == TransformKind::log;
  if (noise > 0 && !is_log && transform.kind() != TransformKind::none) {
    const auto value = [&](double u) {
      return mean_value(transform, centre + deviation * u, noise);
    };
    return normal_cdf(-last_below(value, limit, -certain, certain));
  }
  const double edge = transform(limit) - (is_log ? noise / 2 : 0);
  if (std::isnan(edge)) return 1;                   // below the domain
  if (transform.inverse(1e100) <= limit) return 0;  // tied values bound it from above
  return normal_cdf((centre - edge) / deviation);
}

}  // namespace detail

SAMPLETS_API Checked<Prediction> Kriging::prediction(const Targets& targets) const {
  auto [found, warning] = detail::has_blocks(targets) && !state_->is_plain()
                              ? detail::BlockDistributions(*state_, targets).run()
                              : detail::point_distributions(*state_, targets);
  return {detail::Access::wrap<Prediction>(
              std::make_shared<const detail::Distributions>(std::move(found))),
          std::move(warning)};
}

SAMPLETS_API Matrix Prediction::mean() const {
  return detail::for_distributions(
      *state_, [](const Transform& transform, double centre, double variance, double noise) {
        return detail::mean_value(transform, centre, variance + noise);
      });
}

SAMPLETS_API Matrix Prediction::deviations() const {
  if (state_->noise.size() == 0) return state_->variance.cwiseSqrt();
  return detail::for_distributions(
      *state_, [](const Transform& transform, double centre, double variance, double noise) {
        const detail::Marginal marginal(transform, centre, variance + noise);
        return std::sqrt(marginal.covariance(marginal, variance));
      });
}

SAMPLETS_API Matrix Prediction::quantile(double probability) const {
  detail::require(probability > 0 && probability < 1,
                  "the probability of a quantile must be between 0 and 1, got ", probability);
  const double u = detail::normal_quantile(probability);
  return detail::for_distributions(
      *state_, [=](const Transform& transform, double centre, double variance, double noise) {
        return detail::mean_value(transform, centre + u * std::sqrt(variance), noise);
      });
}

SAMPLETS_API Matrix Prediction::exceedance(double limit) const {
  detail::require(std::isfinite(limit), "the limit must be finite, got ", limit);
  return detail::for_distributions(
      *state_, [=](const Transform& transform, double centre, double variance, double noise) {
        return detail::exceedance(transform, centre, variance, noise, limit);
      });
}

}  // namespace samplets
