#pragma once

#include "samplets/core/errors.hpp"
#include "samplets/matrix/cost_histogram.hpp"
#include "samplets/matrix/error_budget.hpp"
#include "samplets/matrix/panel_matrix.hpp"
#include "samplets/matrix/precision.hpp"

namespace samplets::detail {

/// Collects the blocks of a cluster's panel and drops its smallest rows within the budget. One
/// builder serves many panels, to keep its memory.
template <class Real>
class PanelBuilder {
 public:
  PanelBuilder(const Basis& basis, const ErrorBudget& budget, const Vector& metric)
      : basis_(basis), budget_(budget), metric_(metric), levels_(basis.tree().depth() + 1) {}

  void start(Index cluster) {
    cluster_ = cluster;
    width_ = basis_.count(cluster);
    allowance_ = 0.5 * square(budget_.dropping) * real(width_);
    used_ = 0;
    spent_ = dropped_ = 0;
    histogram_ = CostHistogram(allowance_);
    for (auto& rows : levels_) rows.clear();
  }

  /// Adds the rows of the basis elements of a coarser or earlier cluster, on the given level.
  /// The clusters of each level come in ascending order.
  void add(Index other, Index level, const Part<Real>& block) {
    const Tree& tree = basis_.tree();
    if (block.size() == 0) return;
    if (budget_.eta && admissible(tree.box(other), tree.box(cluster_), *budget_.eta, metric_)) {
      dropped_ += block.matrix().squaredNorm();
      return;
    }
    if (length(values_) < used_ + block.size() + 16)
      values_.resize(2 * (used_ + block.size() + 16));
    if (length(norms_) < block.cols) norms_.resize(block.cols);
    Real* copy = &values_[used_];
    Real* norms = norms_.data();
    squared_column_norms(block, norms, copy);
    if constexpr (std::is_same_v<Real, double>) {
      if (budget_.threshold > 0) {
        dropped_ += below(Vector::Map(copy, block.size()), budget_.threshold, true);
        squared_column_norms({copy, width_, block.cols, width_}, norms);
      }
    }

    const double scale = 1 / square(budget_.weight(other) * budget_.weight(cluster_));
    const Index first = basis_.first(other);
    const Index width = width_;
    const Index start = used_;
    // The cut will lie well above this, so most rows need not be listed.
    const double tiny = spent_ < 0.5 * allowance_ ? 4e-3 * allowance_ / scale : 0;
    double unlisted = 0;
    for (Index i = 0; i < block.cols; ++i) {
      if (norms[i] <= tiny) {
        unlisted += norms[i];
        continue;
      }
      const Index bin = histogram_.add(scale * norms[i]);
      levels_[level].push_back({first + i, start + i * width, norms[i], bin});
      used_ = start + block.size();
    }
    dropped_ += unlisted;
    spent_ += scale * unlisted;
  }

  /// Ends the panel with its diagonal block, which is kept whole.
  Panel finish(const Matrix& diagonal) {
    require(std::isfinite(histogram_.last_sum() + dropped_ + diagonal.squaredNorm()),
            "kernel gives NaN, infinity or values beyond 1e150 on these points");
    const Index cut = histogram_.cut(spent_);
    Index count = width_;
    for (const auto& rows : levels_) {
      count += std::count_if(rows.begin(), rows.end(), [=](const Row& r) { return r.bin >= cut; });
    }
    Panel panel{{}, Matrix(width_, count), {}};
    panel.rows.reserve(count);
    for (const auto& rows : levels_) {
      for (const Row& row : rows) {
        if (row.bin < cut) {
          dropped_ += row.norm;
          continue;
        }
        std::copy_n(&values_[row.offset], width_, &panel.values(0, length(panel.rows)));
        panel.rows.push_back(row.index);
      }
    }
    if (budget_.zeroing > 0)
      zero_smallest(Vector::Map(panel.values.data(), width_ * length(panel.rows)));
    for (Index i = 0; i < width_; ++i) panel.rows.push_back(basis_.first(cluster_) + i);
    panel.values.rightCols(width_) = 0.5 * (diagonal + diagonal.transpose());
    return panel;
  }

  /// The squared Frobenius norm of what was dropped, in both triangles.
  double dropped() const { return 2 * dropped_; }

 private:
  struct Row {
    Index index;
    Index offset;
    double norm;  ///< squared
    Index bin;
  };

  /// The squared norm of the entries below a threshold, which it may then set to zero.
  static double below(Eigen::Map<Vector> entries, double threshold, bool zero) {
    return simd::active().small_squares(entries.data(), entries.size(), threshold, zero);
  }

  /// The energy below a threshold grows with about its power 2.5.
  void zero_smallest(const Eigen::Map<Vector>& entries) {
    const double allowed = 0.5 * square(budget_.zeroing) * real(width_);
    double threshold = std::sqrt(10 * allowed / real(entries.size() + 1));
    for (int attempt = 0; attempt < 4; ++attempt) {
      const double energy = below(entries, threshold, false);
      if (energy <= allowed && (attempt > 0 || energy > 0.7 * allowed)) {
        dropped_ += below(entries, threshold, true);
        return;
      }
      threshold *= std::min(std::pow(0.85 * allowed / energy, 0.4), 2.0);
    }
  }

  const Basis& basis_;
  const ErrorBudget& budget_;
  const Vector& metric_;
  Index cluster_ = 0;
  Index width_ = 0;
  double allowance_ = 0;
  double spent_ = 0;  ///< of the allowance, on rows that were dropped at once
  double dropped_ = 0;
  CostHistogram histogram_{0};
  std::vector<std::vector<Row>> levels_;
  std::vector<Real> values_;
  Index used_ = 0;
  std::vector<Real> norms_;
};

}  // namespace samplets::detail
