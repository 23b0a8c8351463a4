#pragma once

#include "samplets/sums/sum_goal.hpp"

namespace samplets::detail::tuning {

/// Sums below this share of what was expected are made again, to their own size.
inline constexpr double expected_size_share = 0.3;

/// Sums are never made more accurate than for this share of the data's size.
inline constexpr double least_size = 1e-6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// What predictions may get wrong, for functions whose data have the size 1. Far from the data the
/// values are small, and so must their errors be. Rows are as in `direct_sums`.
class PredictionGoal {
 public:
  /// At first it expects functions that vary once across the `data`.
  PredictionGoal(double accuracy, const Box& data, Index n_functions, bool gradient,
                 Index n_targets)
      : accuracy_(accuracy),
        k_(n_functions),
        n_targets_(n_targets),
        usual_(Vector::Ones(gradient ? 1 + data.dimension : 1)) {
    for (Index a = 0; a + 1 < usual_.size(); ++a)
      usual_[a + 1] = 1 / std::max(2 * data.radius(a), 1e-100);
    sizes_ = usual_.transpose().replicate(k_, 1).reshaped();
  }

  SumGoal goal() const {
    return {accuracy_ / tuning::sum_leeway * std::sqrt(real(n_targets_)) * sizes_, accuracy_};
  }

  /// The targets that tell the size of the sums, to within a third or so.
  static std::vector<Index> sample(Index n_targets) { return Random(3).stratified(n_targets, 48); }

  /// From the sums at those.
  void expect(const Matrix& sample) { sizes_ = measure(sample); }

  /// False if the sums are far smaller than expected. Then it asks for more.
  bool accepts(const Matrix& sums) {
    const Vector found = measure(sums);
    if (!(found.array() < tuning::expected_size_share * sizes_.array()).any()) return true;
    sizes_ = sizes_.cwiseMin(found);
    return false;
  }

 private:
  Vector measure(const Matrix& sample) const {
    Vector sizes = row_norms(sample) / std::sqrt(real(sample.cols()));
    sizes.head(k_) = sizes.head(k_).cwiseMax(tuning::least_size).cwiseMin(1.0);
    for (Index part = 1; part < usual_.size(); ++part) {
      auto along = sizes.segment(part * k_, k_);
      along =
          along.cwiseMax(tuning::least_size * std::min(usual_[part], along.maxCoeff() + 1e-150));
    }
    return sizes;
  }

  double accuracy_;
  Index k_;
  Index n_targets_;
  Vector usual_;  ///< for the values, and the slopes along each axis
  Vector sizes_;
};

}  // namespace samplets::detail
