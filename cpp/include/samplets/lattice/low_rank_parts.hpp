#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/geometry/repeats.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets::detail {

/// Parts of a product as Σ f(x) f(y), by pivoted Cholesky on their distinct places. The rank is low
/// for a periodic part, and for one that sees only a few stations or dates.
class LowRankParts {
 public:
  /// The places are those of the sources and then the targets, if there are others. With
  /// `slopes`, it also makes the derivatives of the f.
  LowRankParts(const std::vector<RadialTerm::Part>& parts, const Points& sources,
               const Points* targets, Index max_rank, bool slopes) {
    std::vector<Index> axes;
    for (const RadialTerm::Part& part : parts) {
      // A periodic function is definite on one axis only.
      if (part.function->min_degree() >= 0 ||
          (part.function->is_periodic() && part.axes.size() > 1))
        return;
      for (const Index a : part.axes) {
        if (std::count(axes.begin(), axes.end(), a) == 0) axes.push_back(a);
      }
    }
    const Index n = sources.rows() + (targets != nullptr ? targets->rows() : 0);
    Matrix all(n, sources.cols());
    all.topRows(sources.rows()) = sources;
    if (targets != nullptr) all.bottomRows(targets->rows()) = *targets;
    Vector seen = Vector::Zero(all.cols());
    for (const Index a : axes) seen[a] = 1;
    const std::vector<Index> first = first_equal(all, seen, [](Index) { return true; });
    std::vector<Index> distinct;
    place_of_.resize(n);
    for (Index i = 0; i < n; ++i) {
      place_of_[i] = first[i] == i ? static_cast<int>(distinct.size()) : place_of_[first[i]];
      if (first[i] == i) distinct.push_back(i);
    }
    max_rank =
        std::min({max_rank, tuning::largest_rank, tuning::expanded_weights * n / length(distinct)});
    // A sample tells most high ranks at little cost.
    std::vector<Index> sample = Random().stratified(length(distinct), 4 * max_rank);
    for (Index& i : sample) i = distinct[i];
    if (sample.size() < distinct.size() && !factorise({parts, select_rows(all, sample)}, max_rank))
      return;
    if (slopes) slope_axes_ = std::move(axes);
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
    Entries(const std::vector<RadialTerm::Part>& parts, const Matrix& places) : parts_(parts) {
      for (const RadialTerm::Part& part : parts) {
        Matrix& own = places_.emplace_back(part.coordinates(places, turning_origin(places)));
        if (!part.function->is_periodic()) continue;
        // Across many periods, the rounding of each entry would pass for a higher rank.
        for (double& time : own.reshaped()) time = std::fmod(time, 1 / part.function->scale(0));
      }
    }

    Index size() const { return places_[0].rows(); }

    /// Some rows of a column; or their derivatives along an axis, unless that is -1.
    Matrix column(Index first, Index count, Index pivot, Index axis) const {
      Matrix value = Matrix::Ones(count, 1);
      Matrix slope = Matrix::Zero(count, 1);
      Matrix own(count, 1);
      for (Index p = 0; p < length(parts_); ++p) {
        const Points x = places_[p].middleRows(first, count);
        const Points y = places_[p].middleRows(pivot, 1);
        const Matrix factor = kernel_block(*parts_[p].function, x, y);
        slope.array() *= factor.array();
        const std::vector<Index>& axes = parts_[p].axes;
        if (const auto found = std::find(axes.begin(), axes.end(), axis); found != axes.end()) {
          const Matrix* rotation = parts_[p].rotation;
          for (Index a = 0, b = found - axes.begin(); a < length(axes); ++a) {
            if (rotation == nullptr && a != b) continue;
            parts_[p].function->differentiate(x, y, a, map(own));
            slope += (rotation != nullptr ? (*rotation)(b, a) : 1) * value.cwiseProduct(own);
          }
        }
        value.array() *= factor.array();
      }
      return axis < 0 ? value : slope;
    }

   private:
    const std::vector<RadialTerm::Part>& parts_;
    std::vector<Matrix> places_;
  };

  bool factorise(const Entries& entries, Index max_rank) {
    constexpr Index grain = 2048;
    const Index n = entries.size();
    std::vector<Matrix> roots(1 + slope_axes_.size());
    if (!fits_in_memory(16 * real(n * length(roots)) * real(max_rank))) return false;
    for (Matrix& root : roots) root.resize(n, std::min(n, max_rank));
    peak_ = entries.column(0, 1, 0, -1)(0);
    Vector rest = Vector::Ones(n);
    Index rank = 0;
    const auto rounding = [&] { return real(16 + rank) * epsilon; };
    for (Index pivot = 0; rest.maxCoeff(&pivot) > rounding(); ++rank) {
      if (rank == roots[0].cols()) return false;
      const Vector row = roots[0].row(pivot).head(rank).transpose();
      const double inverse = 1 / std::sqrt(rest[pivot]);
      parallel_ranges(n, grain, [&](Index first, Index count) {
        for (Index i = 0; i < length(roots); ++i) {
          auto own = roots[i].block(first, rank, count, 1);
          own = entries.column(first, count, pivot, i == 0 ? -1 : slope_axes_[i - 1]) / peak_;
          multiply_add(own, roots[i].block(first, 0, count, rank), row, -1);
          own *= inverse;
        }
        rest.segment(first, count) -= roots[0].col(rank).segment(first, count).cwiseAbs2();
      });
      rest[pivot] = 0;
    }
    features_.resize(roots.size());
    for (Index i = 0; i < length(roots); ++i) features_[i] = roots[i].leftCols(rank).transpose();
    return rest.minCoeff() > -30 * rounding();  // or else it has divided by noise
  }

  bool found_ = false;
  double peak_ = 1;
  std::vector<Index> slope_axes_;
  std::vector<Matrix> features_;  ///< a column per place
  std::vector<int> place_of_;
};

}  // namespace samplets::detail
