#pragma once

#include "samplets/gp/cell_rule.hpp"
#include "samplets/gp/observation_tree.hpp"
#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

/// Simple kriging from some means of observations, whose factor all targets of a group share. Its
/// variance is an upper bound on that from all observations.
class LocalKriging {
 public:
  using Range = ObservationTree::Range;

  /// Each mean is a range of pools. Each of `functions` has some rows of values at all pools.
  LocalKriging(const KernelFunction& kernel, const ObservationTree& observations,
               std::vector<Range> means, const std::vector<const Matrix*>& functions)
      : kernel_(kernel), observations_(observations) {
    // Columns of single points need no averaging if all rows below them are single too.
    std::stable_partition(means.begin(), means.end(),
                          [&](Range pools) { return observations.rows(pools).size() > 1; });
    gather(means, functions);
    factor_ = covariance();
    const Vector diagonal = factor_.diagonal();
    require_finite_kernel(diagonal);
    if (!cholesky_in_place(factor_) ||
        !(factor_.diagonal().array().square() > sound_pivot * diagonal.array()).all())
      factor_independent_means(means, functions);
    divide_by_transpose(values_, factor_);
  }

  struct Prediction {
    Vector explained;  ///< what the variance of each target falls by
    Matrix values;     ///< of the functions, with a row per target
  };

  Prediction operator()(const Matrix& targets, const CellRule& cell) const {
    Matrix cross = Matrix::Zero(targets.rows(), factor_.rows());
    const Index averaged = starts_[n_averaged_];
    for (Index first = 0, j = 0; first < averaged; first += cached_points) {
      const Index count = std::min(cached_points, averaged - first);
      const Matrix block = cell.cross(kernel_, targets, points_.middleRows(first, count));
      for (Index i = first; i < first + count; ++i) {
        j += i == starts_[j + 1] ? 1 : 0;
        cross.col(j) += shares_[i] * block.col(i - first);
      }
    }
    if (const Index single = points_.rows() - averaged; single > 0)
      cross.rightCols(single) = cell.cross(kernel_, targets, points_.bottomRows(single));
    divide_by_transpose(cross, factor_);
    Vector explained = Vector::Zero(targets.rows());
    for (Index j = 0; j < cross.cols(); ++j) explained += cross.col(j).cwiseAbs2();
    return {std::move(explained), product(cross, values_.transpose())};
  }

  /// Of the factor. An entry of the kernel counts as so many.
  double flops() const {
    constexpr double entry = 30;
    return std::pow(real(factor_.rows()), 3) / 3 + entry * square(real(points_.rows())) / 2;
  }

 private:
  /// Without pivoting, smaller pivots than this share of the diagonal would amplify rounding.
  static constexpr double sound_pivot = 1e-10;
  static constexpr Index cached_points = 256;

  void gather(const std::vector<Range>& means, const std::vector<const Matrix*>& functions) {
    starts_ = {0};
    n_averaged_ = 0;
    for (const Range pools : means) {
      const Index count = observations_.rows(pools).size();
      starts_.push_back(starts_.back() + count);
      if (count > 1) n_averaged_ = length(starts_) - 1;
    }
    Index rows = 0;
    for (const Matrix* values : functions) rows += values->rows();
    points_.resize(starts_.back(), observations_.points().cols());
    shares_.resize(points_.rows());
    noise_.resize(length(means));
    values_.setZero(rows, length(means));
    for (Index j = 0; j < length(means); ++j) {
      const auto [first, end] = means[j];
      double precision = 0;
      for (Index p = first; p < end && end > first + 1; ++p)
        precision += 1 / observations_.noise(p);
      noise_[j] = end > first + 1 ? 1 / precision : observations_.noise(first);
      for (Index p = first, at = starts_[j]; p < end; ++p) {
        const double share = end > first + 1 ? noise_[j] / observations_.noise(p) : 1;
        const Range points = observations_.rows({p, p + 1});
        for (Index i = points.begin; i < points.end; ++i, ++at) {
          points_.row(at) = observations_.points().row(i);
          shares_[at] = share / real(points.size());
        }
        double* to = values_.data() + j * rows;
        for (const Matrix* values : functions) {
          for (Index r = 0; r < values->rows(); ++r) *to++ += share * (*values)(r, p);
        }
      }
    }
  }

  /// Its lower triangle.
  Matrix covariance() const {
    const Index m = noise_.size();
    const Index n = points_.rows();
    const Index width = kernel_.prefers_large_blocks() ? cached_points : 16;
    Matrix among = Matrix::Zero(m, m);
    Vector sums = Vector::Zero(n);  // of the present mean's columns
    Buffer scratch;
    for (Index first = 0, j = 0; first < n; first += width) {
      if (n > cached_points) poll_interrupt();
      const Index top = starts_[j];
      auto panel = scratch.matrix(n - top, std::min(width, n - first));
      kernel_.evaluate(points_.bottomRows(n - top), points_.middleRows(first, panel.cols()), panel);
      for (Index c = first; c < first + panel.cols(); ++c) {
        const Index below = n - starts_[j];
        if (j >= n_averaged_) {
          among.col(j++).tail(below) = panel.col(c - first).tail(below);
          continue;
        }
        sums.tail(below) += shares_[c] * panel.col(c - first).tail(below);
        if (c + 1 < starts_[j + 1]) continue;
        for (Index i = j, at = starts_[j]; i < n_averaged_; ++i) {
          double sum = 0;
          for (; at < starts_[i + 1]; ++at) sum += shares_[at] * sums[at];
          among(i, j) = sum;
        }
        among.col(j++).tail(m - n_averaged_) = sums.tail(m - n_averaged_);
        sums.tail(below).setZero();
      }
    }
    among.diagonal() += noise_;
    return among;
  }

  /// Leaves out the means that the others determine up to rounding.
  void factor_independent_means(const std::vector<Range>& means,
                                const std::vector<const Matrix*>& functions) {
    const Matrix among = covariance().selfadjointView<Eigen::Lower>();
    const Vector units = among.diagonal().cwiseMax(1e-300).cwiseSqrt();
    const PivotedCholesky pivoted(
        among.diagonal().cwiseQuotient(units.cwiseAbs2()), among.rows(),
        [](Index) { return tuning::variance_floor; },
        [&](Index first, Index count, Index pivot) -> Matrix {
          return among.col(pivot).cwiseQuotient(units).segment(first, count) / units[pivot];
        });
    std::vector<Range> kept;
    kept.reserve(pivoted.pivots.size());
    for (const Index j : pivoted.pivots) kept.push_back(means[j]);
    gather(kept, functions);
    factor_ = select_rows(scaled_rows(units, pivoted.factor), pivoted.pivots);
  }

  const KernelFunction& kernel_;
  const ObservationTree& observations_;
  Matrix points_;
  std::vector<Index> starts_;  ///< of each mean's points
  Index n_averaged_ = 0;       ///< the later means are single points
  Vector shares_;              ///< of each point in its mean
  Vector noise_;
  Matrix factor_;
  Matrix values_;  ///< of the functions at the means, times L⁻ᵀ
};

}  // namespace samplets::detail
