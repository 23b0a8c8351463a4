#pragma once

#include "samplets/core/random.hpp"
#include "samplets/geometry/repeats.hpp"
#include "samplets/kernels/factor.hpp"
#include "samplets/linalg/pivoted_cholesky.hpp"

namespace samplets::detail::tuning {

/// A factor of a product counts as of low rank up to this many weights per point, and this rank.
/// [surveys; speed]
inline constexpr Index expanded_weights = 64;
inline constexpr Index largest_rank = 1024;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Parts of a product as Σ f(x) f(y), by pivoted Cholesky on their distinct places. The rank is low
/// for a periodic part, and for one that sees only a few stations or dates.
class LowRankParts {
 public:
  /// The places are those of the sources and then the targets, if there are others. With
  /// `slopes`, it also makes the derivatives of the f.
  LowRankParts(const std::vector<FactorPointer>& parts, const Points& sources,
               const Points* targets, Index max_rank, bool gradient) {
    std::vector<Index> axes;
    for (const FactorPointer& part : parts) {
      // A periodic function is definite on one axis only.
      if (part->radial()->min_degree() >= 0 ||
          (part->radial()->is_periodic() && part->map().size() > 1))
        return;
      for (const Index a : part->map().columns()) {
        if (std::count(axes.begin(), axes.end(), a) == 0) axes.push_back(a);
      }
    }
    const Index n = sources.rows() + (targets != nullptr ? targets->rows() : 0);
    Matrix all(n, sources.cols());
    all.topRows(sources.rows()) = sources;
    if (targets != nullptr) all.bottomRows(targets->rows()) = *targets;
    Vector seen = Vector::Zero(all.cols());
    for (const Index a : axes) seen[a] = 1;
    const auto [distinct, place] = distinct_rows(all, seen);
    place_of_.resize(n);
    for (Index i = 0; i < n; ++i) place_of_[i] = static_cast<int>(place[i]);
    max_rank =
        std::min({max_rank, tuning::largest_rank, tuning::expanded_weights * n / length(distinct)});
    // A sample tells most high ranks at little cost.
    std::vector<Index> sample = Random().stratified(length(distinct), 4 * max_rank);
    for (Index& i : sample) i = distinct[i];
    if (sample.size() < distinct.size() && !factorise({parts, select_rows(all, sample)}, max_rank))
      return;
    if (gradient) slope_axes_ = std::move(axes);
    found_ = factorise({parts, select_rows(all, distinct)}, max_rank);
  }

  /// False if the rank is not low.
  bool found() const { return found_; }
  Index rank() const { return features_[0].rows(); }

  /// The value of the parts where x = y.
  double peak() const { return peak_; }

  const std::vector<Index>& slope_axes() const { return slope_axes_; }

  /// The f at a point, whose squares add up to 1; or their derivatives along `slope_axes()[i - 1]`.
  const double* features(Index point, Index i = 0) const {
    return &features_[i](0, place_of_[point]);
  }

  /// The largest norm of those derivatives.
  double steepness(Index i) const { return features_[i].colwise().norm().maxCoeff(); }

 private:
  /// The parts between some places.
  class Entries {
   public:
    Entries(const std::vector<FactorPointer>& parts, const Matrix& places) : parts_(parts) {
      for (const FactorPointer& part : parts) {
        Matrix& arguments = places_.emplace_back(part->map()(places, part->map().origin(places)));
        if (!part->radial()->is_periodic()) continue;
        // Across many periods, the rounding of each entry would pass for a higher rank.
        for (double& time : arguments.reshaped())
          time = std::fmod(time, 1 / part->radial()->scale(0));
      }
    }

    Index size() const { return places_[0].rows(); }

    /// Some rows of a column; or their derivatives along an axis, unless that is -1.
    Matrix column(Index first, Index count, Index pivot, Index axis) const {
      Matrix value = Matrix::Ones(count, 1);
      Matrix slope = Matrix::Zero(count, 1);
      Matrix derivative(count, 1);
      for (Index p = 0; p < length(parts_); ++p) {
        const Points x = places_[p].middleRows(first, count);
        const Points y = places_[p].middleRows(pivot, 1);
        const Matrix factor = kernel_block(*parts_[p]->radial(), x, y);
        slope.array() *= factor.array();
        for (const auto& [a, column, share] : parts_[p]->map().jacobian()) {
          if (column != axis) continue;
          parts_[p]->radial()->differentiate(x, y, a, map(derivative));
          slope += share * value.cwiseProduct(derivative);
        }
        value.array() *= factor.array();
      }
      return axis < 0 ? value : slope;
    }

   private:
    const std::vector<FactorPointer>& parts_;
    std::vector<Matrix> places_;
  };

  bool factorise(const Entries& entries, Index max_rank) {
    const Index n = entries.size();
    if (!fits_in_memory(16 * real(n * (1 + length(slope_axes_))) * real(max_rank))) return false;
    peak_ = entries.column(0, 1, 0, -1)(0);
    const auto rounding = [](Index rank) { return real(16 + rank) * epsilon; };
    const PivotedCholesky root(Vector::Ones(n), std::min(n, max_rank), rounding,
                               [&](Index first, Index count, Index pivot) {
                                 return Matrix(entries.column(first, count, pivot, -1) / peak_);
                               });
    // Far below zero, it has divided by noise.
    constexpr double noise_leeway = 30;
    const double floor = rounding(root.rank());
    if (root.rest.maxCoeff() > floor || root.rest.minCoeff() <= -noise_leeway * floor) return false;
    features_ = {root.factor.transpose()};
    const Matrix lower = select_rows(root.factor, root.pivots);
    for (const Index axis : slope_axes_) {
      Matrix slopes(n, root.rank());
      parallel_for(root.rank(), [&](Index j) {
        slopes.col(j) = entries.column(0, n, root.pivots[j], axis) / peak_;
      });
      divide_by_transpose(slopes, lower);
      features_.emplace_back(slopes.transpose());
    }
    return true;
  }

  bool found_ = false;
  double peak_ = 1;
  std::vector<Index> slope_axes_;
  std::vector<Matrix> features_;  ///< a column per place
  std::vector<int> place_of_;
};

}  // namespace samplets::detail
