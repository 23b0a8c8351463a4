#pragma once

#include "samplets/matrix/error_budget.hpp"
#include "samplets/matrix/panel_matrix.hpp"

namespace samplets::detail {

/// Collects the blocks of a cluster's panel and drops its smallest rows within the budget. One
/// builder serves many panels, to keep its memory.
class PanelBuilder {
 public:
  PanelBuilder(const Basis& basis, const ErrorBudget& budget, const Vector& metric)
      : basis_(basis), budget_(budget), metric_(metric), levels_(basis.tree().depth() + 1) {}

  void start(Index cluster) {
    cluster_ = cluster;
    width_ = basis_.count(cluster);
    allowance_ = 0.5 * square(budget_.dropping) * real(width_);
    used_ = 0;
    dropped_ = 0;
    histogram_.fill(0);
    for (auto& rows : levels_) rows.clear();
  }

  /// Adds the rows of the basis elements of a coarser or earlier cluster, on the given level.
  /// The clusters of each level come in ascending order.
  void add(Index other, Index level, const ConstBlock& block) {
    const Tree& tree = basis_.tree();
    if (block.size() == 0) return;
    if (budget_.eta && admissible(tree.box(other), tree.box(cluster_), *budget_.eta, metric_)) {
      dropped_ += block.squaredNorm();
      return;
    }
    if (length(values_) < used_ + block.size()) values_.resize(2 * (used_ + block.size()));
    MatrixMap copy(&values_[used_], width_, block.cols());
    if (block.outerStride() == width_) {
      std::copy_n(block.data(), block.size(), copy.data());
    } else {
      copy = block;
    }
    if (budget_.threshold > 0) apply_threshold(copy);

    double* norms = norms_.reserve(block.cols());
    simd::active().squared_column_norms(copy.data(), width_, block.cols(), norms);
    const double scale = 1 / square(budget_.weight(other) * budget_.weight(cluster_));
    for (Index i = 0; i < block.cols(); ++i, used_ += width_) {
      if (norms[i] == 0) continue;
      const Index bin = bin_of(scale * norms[i]);
      histogram_[bin] += scale * norms[i];
      levels_[level].push_back({basis_.first(other) + i, used_, norms[i], bin});
    }
  }

  /// Ends the panel with its diagonal block, which is kept whole.
  Panel finish(const Matrix& diagonal) {
    require(std::isfinite(histogram_.back() + dropped_ + diagonal.squaredNorm()),
            "kernel gives NaN, infinity or values beyond 1e150 on these points");
    Index cut = 0;
    for (double spent = histogram_[0]; cut + 1 < bins && spent <= allowance_;) {
      spent += histogram_[++cut];
    }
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

  static constexpr Index bins = 256;

  /// A histogram of the rows' weighted squared norms, in eight bins per octave below the allowance,
  /// finds the cut without sorting. The last bin is never dropped, and takes NaN.
  Index bin_of(double cost) const {
    const auto step = [](double x) { return static_cast<Index>(bits(x) >> 49U); };
    return std::clamp<Index>(step(cost) - step(allowance_) + bins - 1, 0, bins - 1);
  }

  void apply_threshold(MatrixMap block) {
    const double threshold = budget_.threshold;
    auto entries = Vector::Map(block.data(), block.size());
    auto small = Vector::Map(norms_.reserve(block.size()), block.size());
    std::transform(entries.begin(), entries.end(), small.begin(),
                   [=](double x) { return std::abs(x) < threshold ? x : 0.0; });
    entries -= small;
    dropped_ += small.squaredNorm();
  }

  const Basis& basis_;
  const ErrorBudget& budget_;
  const Vector& metric_;
  Index cluster_ = 0;
  Index width_ = 0;
  double allowance_ = 0;
  double dropped_ = 0;
  std::array<double, bins> histogram_{};
  std::vector<std::vector<Row>> levels_;
  std::vector<double> values_;
  Index used_ = 0;
  Buffer norms_;
};

}  // namespace samplets::detail
