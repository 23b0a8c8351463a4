#pragma once

#include "samplets/api/kernel_operator.hpp"
#include "samplets/api/transform.hpp"
#include "samplets/core/normal.hpp"
#include "samplets/core/random.hpp"
#include "samplets/geometry/neighbours.hpp"

namespace samplets::detail::tuning {

/// Of the normal scores' table. Finer ones would follow the chance of single values.
inline constexpr Index score_knots = 257;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// "rows 3, 17 and 40", or the first few and how many more.
inline std::string row_list(const std::vector<Index>& rows) {
  constexpr Index shown = 10;
  std::string text = rows.size() == 1 ? "row " : "rows ";
  for (Index i = 0; i < std::min(length(rows), shown); ++i)
    text += message(i == 0 ? "" : (i + 1 == length(rows) ? " and " : ", "), rows[i]);
  return length(rows) > shown ? message(text, " and ", length(rows) - shown, " more") : text;
}

/// The sorted values of a column, from which transformations are made.
class ValueDistribution {
 public:
  explicit ValueDistribution(Vector values) : sorted_(std::move(values)) {
    std::sort(sorted_.begin(), sorted_.end());
  }

  double least() const { return sorted_[0]; }
  double most() const { return sorted_[size() - 1]; }
  double median() const { return quantile(0.5); }

  /// The values must be in its domain. Without a `power`, that is estimated.
  Transform transform(TransformKind kind, std::optional<double> power = {}) const {
    if (kind == TransformKind::box_cox) return box_cox(power ? *power : straightest_power());
    TransformState state{kind, kind == TransformKind::log ? 0.0 : 1.0};
    if (kind != TransformKind::normal_score) return Access::wrap<Transform>(state);
    state.reach = std::max(-normal_quantile(0.5 / real(size())), 0.5);
    state.knots = Vector::LinSpaced(tuning::score_knots, -state.reach, state.reach);
    for (double& knot : state.knots) knot = quantile(normal_cdf(knot));
    state.knots[0] = least();
    state.knots[tuning::score_knots - 1] = most();
    return Access::wrap<Transform>(std::move(state));
  }

  /// The slope and the correlation of the positive values' transforms against their normal scores.
  std::pair<double, double> probability_plot(const Transform& transform) const {
    const Index zeros = std::upper_bound(sorted_.begin(), sorted_.end(), 0.0) - sorted_.begin();
    const Index count = std::min<Index>(size() - zeros, 1000);
    if (count < 2) return {0, 0};
    Eigen::ArrayXd scores(count);
    Eigen::ArrayXd values(count);
    for (Index i = 0; i < count; ++i) {
      const Index rank = zeros + (2 * i + 1) * (size() - zeros) / (2 * count);
      scores[i] = normal_quantile((real(rank) + 0.5) / real(size()));
      values[i] = transform(sorted_[rank]);
    }
    scores -= scores.mean();
    values -= values.mean();
    const double both = (scores * values).sum();
    return {both / scores.square().sum(),
            both / std::sqrt(scores.square().sum() * values.square().sum() + 1e-300)};
  }

 private:
  Index size() const { return sorted_.size(); }

  double quantile(double p) const {
    const double place = std::clamp(p * real(size()) - 0.5, 0.0, real(size() - 1));
    const auto k = static_cast<Index>(place);
    return sorted_[k] + (place - real(k)) * (sorted_[std::min(k + 1, size() - 1)] - sorted_[k]);
  }

  Transform box_cox(double power) const {
    constexpr double tiny = 1e-4;  // beside the 1 that is subtracted, such powers lose digits
    if (power == 0) return transform(TransformKind::log);
    const bool rescaled = most() > 0 && std::pow(most(), power) < tiny;
    const double unit = rescaled ? std::pow(10, std::floor(std::log10(most()))) : 1;
    return Access::wrap<Transform>(
        TransformState{TransformKind::box_cox, power, unit, least() / 2});
  }

  /// Filliben's criterion, which also holds where the zeros are censored.
  double straightest_power() const {
    double best = 1;
    double highest = probability_plot(box_cox(1)).second;
    for (int step = least() > 0 ? 0 : 2; step <= 40; ++step) {
      const double correlation = probability_plot(box_cox(step / 20.0)).second;
      if (correlation > highest) std::tie(best, highest) = std::pair{step / 20.0, correlation};
    }
    return best;
  }

  Vector sorted_;
};

/// A smooth mean of the values around each point, whose weights reach across the survey.
inline Vector surrounding_means(const Matrix& points, const Vector& values) {
  constexpr Index neighbours = 5;
  constexpr double far_length = 0.05;  // of the extent
  constexpr double far_weight = 1e-3;
  const Vector extents = points.colwise().maxCoeff() - points.colwise().minCoeff();
  const Vector units = (extents.array() > 0).select(extents, 1.0);
  const Vector metric = units.cwiseInverse();
  const Tree tree(points, 16, metric);
  std::vector<double> gaps;
  Neighbours nearest;
  for (const Index i : Random().stratified(points.rows(), 101))
    gaps.push_back(nearest(tree, metric, tree.points().row(i), neighbours).back().first);
  std::sort(gaps.begin(), gaps.end());
  const double near = std::max(std::sqrt(gaps[gaps.size() / 2]), 1e-3);
  const Kernel weights = kernels::Exponential(near * units) +
                         kernels::Exponential(std::max(far_length, near) * units, far_weight);
  Matrix both(values.size(), 2);
  both << values, Vector::Ones(values.size());
  const Matrix sums = KernelOperator(weights, points, 1e-6) * both;
  return sums.col(0).cwiseQuotient(sums.col(1));
}

/// The transforms of one column's values.
///
/// Tied values that stand for a range, as the zeros of rain do, are spread over it by the means of
/// their surroundings (Verly's despiking). So the result is normal, and dry regions stay dry.
inline Vector transformed_values(const Transform& transform, const Matrix& points,
                                 const Vector& values) {
  Vector result = values.unaryExpr([&](double value) { return transform(value); });
  const TransformState& state = Access::fields(transform);
  const bool censored = state.kind == TransformKind::box_cox && values.minCoeff() == 0;
  const bool flat = std::adjacent_find(state.knots.begin(), state.knots.end()) != state.knots.end();
  if ((!censored && !flat) || values.minCoeff() == values.maxCoeff()) return result;

  const Vector keys = surrounding_means(points, result.array() - result.minCoeff());
  const auto key = [&](Index i) { return std::pair{values[i], keys[i]}; };
  std::vector<Index> order = all_axes(values.size());
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return key(a) < key(b); });
  const double n = real(values.size());
  const double edge = normal_quantile(real((values.array() == 0).count()) / n);
  const double slope = censored ? ValueDistribution(values).probability_plot(transform).first : 0;
  for (Index first = 0, end = 0; first < length(order); first = end) {
    const double value = values[order[first]];
    if (censored && value > 0) break;
    while (end < length(order) && key(order[end]) == key(order[first])) ++end;
    const double score = normal_quantile(real(first + end) / (2 * n));
    const double upper = result[order[first]];
    const double lower = std::min(upper, transform(std::nextafter(value, -infinity)));
    for (Index i = first; i < end; ++i)
      result[order[i]] =
          censored ? upper + slope * (score - edge) : std::clamp(score, lower, upper);
  }
  return result;
}

}  // namespace samplets::detail
