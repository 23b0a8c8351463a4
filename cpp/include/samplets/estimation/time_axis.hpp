#pragma once

#include <complex>
#include <map>
#include <optional>

#include "samplets/geometry/tree.hpp"
#include "samplets/geometry/trend.hpp"

namespace samplets::detail::tuning {

/// An axis is taken for time if each of its values has at least so many sites, on average.
inline constexpr Index sites_per_date = 4;

/// A season must recur so often, and its power must be this multiple of the median at nearby
/// frequencies. The likelihood then decides. [tests/estimation; speed]
inline constexpr double least_cycles = 2.5;
inline constexpr double season_prominence = 6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

inline std::vector<double> distinct_values(const Vector& x) {
  std::vector<double> values(x.begin(), x.end());
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

/// The only axis; or beside two or three of space, the last or first if sites share its values.
inline std::optional<Index> time_axis(const Matrix& points) {
  const Index d = points.cols();
  if (d == 1) return 0;
  if (d != 3 && d != 4) return {};
  for (const Index axis : {d - 1, Index{0}}) {
    const Index dates = length(distinct_values(points.col(axis)));
    if (dates > 2 && dates * tuning::sites_per_date <= points.rows()) return axis;
  }
  return {};
}

/// Finds a period from the periodograms of a few regions, which may differ in their phase.
class SeasonSearch {
 public:
  SeasonSearch(const Matrix& points, const Vector& values, Index axis) {
    const std::vector<double> dates = distinct_values(points.col(axis));
    if (length(dates) < least_dates) return;
    std::vector<double> steps(dates.size());
    std::adjacent_difference(dates.begin(), dates.end(), steps.begin());
    std::nth_element(steps.begin() + 1, steps.begin() + length(steps) / 2, steps.end());
    step_ = steps[steps.size() / 2];
    span_ = dates.back() - dates.front();
    Vector metric = Vector::Ones(points.cols());
    metric[axis] = points.cols() == 1 ? 1 : 0;
    const Index region = std::max(points.rows() / most_regions, 2 * length(dates));
    const Tree tree(points, points.cols() == 1 ? points.rows() : region, metric);
    for (Index c = tree.first_leaf(); c < tree.n_clusters(); ++c) {
      const auto first = tree.order().begin() + tree.begin(c);
      const std::vector<Index> rows(first, first + tree.size(c));
      const Matrix times = (select_rows(points.col(axis), rows).array() - dates.front()) / span_;
      const Matrix rest = Trend(times, 1).remove(select_rows(values, rows).transpose());
      std::map<double, double>& sums = regions_.emplace_back();
      for (Index i = 0; i < times.size(); ++i) sums[times(i)] += rest(i);
    }
  }

  std::optional<double> period() const {
    if (regions_.empty()) return {};
    const double highest = std::min(span_ / step_ / 3, most_cycles);
    const Eigen::ArrayXd all =
        power(0, 1 / real(oversampling), static_cast<Index>(highest) * oversampling);
    Index best = 0;
    for (auto f = static_cast<Index>(tuning::least_cycles * oversampling); f + 1 < all.size();
         ++f) {
      if (all[f] <= all[f - 1] || all[f] < all[f + 1] || (best > 0 && all[f] <= all[best]))
        continue;
      std::vector<double> near(all.begin() + f / 2,
                               all.begin() + std::min(3 * f / 2 + 4 * oversampling, all.size()));
      std::nth_element(near.begin(), near.begin() + length(near) / 2, near.end());
      if (all[f] > tuning::season_prominence * near[near.size() / 2]) best = f;
    }
    if (best == 0) return {};
    constexpr Index finer = 64;
    const double first = real(best - 1) / oversampling;
    const double spacing = 2.0 / (oversampling * finer);
    Index peak = 0;
    power(first, spacing, finer + 1).maxCoeff(&peak);
    return rounded(first + spacing * real(peak));
  }

 private:
  static constexpr Index least_dates = 12;
  static constexpr Index most_regions = 8;
  static constexpr Index oversampling = 4;
  static constexpr double most_cycles = 2000;

  /// At evenly spaced frequencies, in cycles over the span.
  Eigen::ArrayXd power(double first, double spacing, Index count) const {
    Eigen::ArrayXd total = Eigen::ArrayXd::Zero(count);
    for (const auto& region : regions_) {
      poll_interrupt();
      std::vector<std::complex<double>> sums(count);
      for (const auto& [time, value] : region) {
        const std::complex<double> turn = std::polar(1.0, 2 * pi * spacing * time);
        std::complex<double> wave = value * std::polar(1.0, 2 * pi * first * time);
        for (std::complex<double>& sum : sums) sum += std::exchange(wave, wave * turn);
      }
      for (Index f = 0; f < count; ++f) total[f] += std::norm(sums[f]);
    }
    return total;
  }

  /// A year in years, days or seconds, or else whole steps, if the phase then drifts little.
  double rounded(double cycles) const {
    constexpr double drift = 0.15;  // in cycles over the span
    constexpr double year = 365.2425;
    for (const double period :
         {1.0, year, 86400 * year, step_ * std::round(span_ / cycles / step_)}) {
      if (std::abs(span_ / period - cycles) < drift) return period;
    }
    return span_ / cycles;
  }

  double step_ = 0;
  double span_ = 0;
  std::vector<std::map<double, double>> regions_;  ///< from times in [0, 1] to sums of residuals
};

}  // namespace samplets::detail
