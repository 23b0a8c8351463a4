#pragma once

#include "samplets/estimation/estimate.hpp"
#include "samplets/geometry/sample.hpp"
#include "samplets/interpolation/fit.hpp"
#include "samplets/model/local_scale.hpp"
#include "samplets/model/marginal.hpp"
#include "samplets/model/transformed_values.hpp"

namespace samplets::detail::tuning {

/// Transformations are compared on so many sites, and on no fewer than the second number.
/// [krige; speed]
inline constexpr Index transform_sample = 4000;
inline constexpr Index least_transform_sample = 20;

/// A transformation wins clearly if it lowers the score by the first share and by the second number
/// of standard errors, and raises the squared error by less than the third. [krige; accuracy]
inline constexpr double clear_gain = 0.02;
inline constexpr double clear_standard_errors = 1.5;
inline constexpr double tolerated_squares = 0.15;

/// The normal scores have a parameter for each value, and must beat a power by this share.
inline constexpr double normal_score_margin = 0.01;

/// Values that are never negative are kept so if their least is within so many deviations of zero.
inline constexpr double near_zero = 3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Chooses the transformation of one column, by the continuous ranked probability score in the
/// values' units. Each gets a simple model of its own, and predicts each site of a sample twice:
/// from all others, and across a gap from the coarser ones.
class TransformChoice {
 public:
  TransformChoice(const Matrix& points, const Vector& values, const Matrix& covariates,
                  const std::optional<Kernel>& kernel, Index degree, bool local_scale)
      : all_(values), kernel_(kernel), degree_(degree), local_scale_(local_scale) {
    const Vector extents = points.colwise().maxCoeff() - points.colwise().minCoeff();
    const Tree tree(points, 32, extents.cwiseMax(1e-100).cwiseInverse());
    std::vector<Index> rows =
        sample_of(tree, 3 * tuning::transform_sample / 4, tuning::transform_sample / 4);
    for (Index& row : rows) row = tree.order()[row];
    points_ = select_rows(points, rows);
    values_ = select_rows(values, rows);
    covariates_ = select_rows(covariates, rows);
  }

  Transform run() const {
    const double deviation = std::sqrt((values_.array() - values_.mean()).square().mean());
    const bool bounded = all_.least() >= 0 && all_.least() < tuning::near_zero * deviation;
    Transform best = bounded ? all_.transform(TransformKind::box_cox, 1) : Transform();
    if (values_.size() < tuning::least_transform_sample || !(deviation > 0)) return best;
    const Matrix plain = losses(best);
    double least = (1 - tuning::clear_gain) * plain.col(0).mean();
    const auto wins = [&](const Transform& transform, double margin) {
      const Matrix found = losses(transform);
      const Eigen::ArrayXd gains = plain.col(0) - found.col(0);
      const double error = std::sqrt((gains - gains.mean()).square().mean() / real(gains.size()));
      if (found.col(0).mean() < (1 - margin) * least &&
          gains.mean() > tuning::clear_standard_errors * error &&
          found.col(1).mean() < (1 + tuning::tolerated_squares) * plain.col(1).mean())
        std::tie(best, least) = std::pair{transform, found.col(0).mean()};
      return found.col(0).mean();
    };
    // The score has one minimum in the power.
    double last = plain.col(0).mean();
    for (const double power : {0.5, 0.25, 0.0}) {
      if (all_.least() < 0 || (power == 0 && all_.least() == 0)) break;
      const double score = wins(all_.transform(TransformKind::box_cox, power), 0);
      if (!(score < std::exchange(last, score))) break;
    }
    wins(all_.transform(TransformKind::normal_score), tuning::normal_score_margin);
    return best;
  }

 private:
  /// The score and the squared error of each row.
  Matrix losses(const Transform& transform) const {
    const Vector z = transformed_values(transform, points_, values_);
    const Estimates pilot = pilot_estimate(points_, z, covariates_, kernel_, degree_);
    const Observations data(points_, z, pilot.kernel, std::max(pilot.nugget, 1e-300), "noise", 0.5,
                            covariates_);
    const Trend trend = checked_trend(data.system, degree_);
    const LocalResiduals residuals(data.system, without_offset(data.values, trend), trend.basis());
    Vector scales = Vector::Ones(z.size());
    if (local_scale_) {
      LocalScale scale(residuals, 0);
      scale.choose(residuals.places);
      scales = scale.of_innovations(residuals.places, data.site_of);
    }
    Matrix result = Matrix::Zero(z.size(), 2);
    parallel_ranges(z.size(), 256, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        const Index site = data.site_of[i];
        for (const LocalResiduals::Errors* errors : {&residuals.left_out, &residuals.innovations}) {
          if (residuals.gaps[site] < 0) continue;
          const double centre = z[i] - errors->standardised(0, site) * errors->deviations[site];
          const double variance = square(scales[i] * errors->deviations[site]);
          result(i, 0) += crps(transform, centre, variance, values_[i]);
          result(i, 1) += square(mean_value(transform, centre, variance) - values_[i]);
        }
      }
    });
    return result;
  }

  ValueDistribution all_;
  const std::optional<Kernel>& kernel_;
  Index degree_;
  bool local_scale_;
  Matrix points_;
  Vector values_;
  Matrix covariates_;
};

}  // namespace samplets::detail
