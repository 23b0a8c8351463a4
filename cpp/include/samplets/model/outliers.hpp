#pragma once

#include <map>

#include "samplets/core/random.hpp"
#include "samplets/geometry/neighbours.hpp"
#include "samplets/model/local_residuals.hpp"

namespace samplets::detail::tuning {

/// Fewer sites cannot tell an outlier from the spread of the rest.
inline constexpr Index least_screened = 20;

/// An outlier's error is at least the first multiple of the usual error, and the second share of
/// the values' spread. [krige; accuracy]
inline constexpr double least_outlier = 5;
inline constexpr double material_error = 0.25;

/// The sites around one, whose errors show how rough it is there.
inline constexpr Index outlier_neighbours = 24;

/// An outlier exceeds the first multiple of what an exponential tail of the errors would reach in
/// one of a hundred surveys. Seamounts in clean relief reach 1.6. A value outside the range of the
/// others need only exceed the second, and the third once the survey is known to be spoilt. [krige;
/// accuracy]
inline constexpr double beyond_tail = 2.2;
inline constexpr double beyond_tail_and_range = 1.4;
inline constexpr double beyond_tail_if_spoilt = 0.6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Finds values that disagree with their neighbours far more than the others do.
///
/// 1. Predict each site from all others, and divide its error by the larger of the usual errors
///    around it and in the whole survey.
/// 2. Extrapolate the tail of those ratios from their upper percentiles.
/// 3. Take the sites far beyond that whose error is the largest around, since an outlier also
///    spoils the predictions of its neighbours. Switch them off, and look again.
class OutlierSearch {
 public:
  /// The error of each over the usual one, and the site; the worst first.
  using Found = std::vector<std::pair<double, Index>>;

  /// A `strictness` below 1 also finds doubtful values.
  static Found run(KernelSystem system, const Matrix& values, const Matrix& trend,
                   double strictness) {
    constexpr int most_passes = 4;
    Found all;
    for (int pass = 0; pass < most_passes && system.size() >= tuning::least_screened; ++pass) {
      const LocalResiduals residuals(system, values, trend);
      OutlierSearch search(residuals, strictness, pass > 0);
      for (Index j = 0; j < values.rows(); ++j) search.screen(j, values.row(j));
      for (const auto& [site, ratio] : search.found_) {
        all.emplace_back(ratio, site);
        const double error = residuals.left_out.standardised.col(site).cwiseAbs().maxCoeff() *
                             residuals.left_out.deviations[site];
        system.smoothing[site] += square(100 * error);
      }
      if (search.found_.empty()) break;
    }
    std::sort(all.rbegin(), all.rend());
    return all;
  }

 private:
  OutlierSearch(const LocalResiduals& residuals, double strictness, bool is_spoilt)
      : residuals_(residuals),
        strictness_(strictness),
        is_spoilt_(is_spoilt),
        metric_(Vector::Ones(residuals.places.cols())) {}

  /// A site with a deviation of so many spreads of the values was an outlier in an earlier pass.
  static constexpr double switched_off = 10;

  static double quantile(Vector values, double share) {
    double* at = values.data() + static_cast<Index>(share * real(values.size() - 1));
    std::nth_element(values.data(), at, values.data() + values.size());
    return *at;
  }

  /// The root mean square, with the largest twentieth cut down to the next.
  static double usual_size(const Vector& sizes) {
    return std::sqrt(sizes.cwiseMin(quantile(sizes, 0.95)).squaredNorm() / real(sizes.size()));
  }

  void screen(Index column, const Vector& values) {
    const Vector errors = residuals_.left_out.standardised.row(column).cwiseAbs();
    const double usual = std::max(usual_size(errors), 1e-9 * errors.maxCoeff());
    const double least = tuning::least_outlier;
    if (!(errors.maxCoeff() > least * usual) || values.minCoeff() == values.maxCoeff()) return;
    const double spread = usual_size((values.array() - quantile(values, 0.5)).abs());
    std::vector<Index> suspects;
    double lowest = infinity;  // of the other values
    double highest = -infinity;
    for (Index i = 0; i < errors.size(); ++i) {
      if (errors[i] > least * usual &&
          errors[i] * residuals_.left_out.deviations[i] > tuning::material_error * spread) {
        suspects.push_back(i);
      } else if (residuals_.left_out.deviations[i] < switched_off * spread) {
        std::tie(lowest, highest) =
            std::pair{std::min(lowest, values[i]), std::max(highest, values[i])};
      }
    }
    if (suspects.empty()) return;
    if (!tree_) tree_.emplace(residuals_.places, 16, metric_);

    const Vector typical = compare(Random().stratified(errors.size(), 1000), errors, usual).col(0);
    const double upper = quantile(typical, 0.95);
    const double decay = (upper - quantile(typical, 0.8)) / std::log(4.0);
    const double beyond = 0.05 * real(errors.size());  // few of which leave the tail uncertain
    const double tail = (upper + decay * std::log(100 * beyond)) * (1 + 4 / beyond);
    const double outside =
        is_spoilt_ ? tuning::beyond_tail_if_spoilt : strictness_ * tuning::beyond_tail_and_range;
    const Matrix ratios = compare(suspects, errors, usual);
    for (Index i = 0; i < length(suspects); ++i) {
      const double value = values[suspects[i]];
      const double share =
          value < lowest || value > highest ? outside : strictness_ * tuning::beyond_tail;
      if (ratios(i, 1) > 0 && ratios(i, 0) > std::max(least, share * tail))
        found_[suspects[i]] = std::max(found_[suspects[i]], errors[suspects[i]] / usual);
    }
  }

  /// For each site, its error over the usual one, and beside it 1 if no neighbour's is larger.
  Matrix compare(const std::vector<Index>& sites, const Vector& errors, double usual) const {
    constexpr double normal_median = 0.6745;
    Matrix result(length(sites), 2);
    parallel_ranges(length(sites), 128, [&](Index first, Index count) {
      Neighbours nearest;
      for (Index i = first; i < first + count; ++i) {
        const auto others = [&](Index j, double) { return tree_->order()[j] != sites[i]; };
        const auto& found = nearest(*tree_, metric_, residuals_.places.row(sites[i]),
                                    tuning::outlier_neighbours, others);
        Vector around(length(found));
        for (Index j = 0; j < around.size(); ++j)
          around[j] = errors[tree_->order()[found[j].second]];
        result(i, 0) = errors[sites[i]] / std::max(usual, quantile(around, 0.5) / normal_median);
        result(i, 1) = errors[sites[i]] >= around.maxCoeff() ? 1 : 0;
      }
    });
    return result;
  }

  const LocalResiduals& residuals_;
  double strictness_;
  bool is_spoilt_;
  Vector metric_;
  std::optional<Tree> tree_;
  std::map<Index, double> found_;
};

}  // namespace samplets::detail
