#pragma once

#include <optional>

#include "samplets/matrix/cost_histogram.hpp"
#include "samplets/pursuit/cluster_columns.hpp"
#include "samplets/pursuit/gram_factor.hpp"
#include "samplets/pursuit/skeleton_basis.hpp"

// Whole columns of T K Tᵀ as thinned panels.
namespace samplets::detail::tuning {

/// Coarse panels go down to at most these levels, with direct and with fast sums; with those, a
/// cluster keeps so many points. [pursuit; speed]
inline constexpr int last_direct_panel_level = 10;
inline constexpr int last_fast_panel_level = 5;
inline constexpr Index fast_panel_points = 1000;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The rows before this one stay in the panel of c. Columns that do not overlap still share coarse
/// rows, and need all of them to remain orthogonal, which keeps the Gram matrix sparse.
inline Index first_droppable(const Basis& basis, Index c, const ColumnGoal& goal) {
  if (goal.reach > tuning::wide_reach) return 0;
  return basis.first(Tree::first_on_level(std::max(Tree::level(c) - 1, 0)));
}

/// Some columns of a panel, less their smallest rows, up to this error in the mean.
inline Panel thinned(const Panel& whole, Index first, Index count, double allowed,
                     Index droppable) {
  const auto values = whole.values.middleRows(first, count);
  if (count == 0 || allowed == 0) return {whole.rows, values, {}};
  Vector costs = values.colwise().squaredNorm() / (real(count) * square(allowed));
  for (Index i = 0; i < costs.size() && whole.rows[i] < droppable; ++i) costs[i] = 1;
  CostHistogram histogram(1);
  for (const double cost : costs) histogram.add(cost);
  const Index cut = histogram.cut(0);

  const auto stays = [&](double cost) { return histogram.bin_of(cost) >= cut; };
  Panel panel{{}, Matrix(count, std::count_if(costs.begin(), costs.end(), stays)), {}};
  panel.rows.reserve(panel.values.cols());
  for (Index i = 0; i < costs.size(); ++i) {
    if (!stays(costs[i])) continue;
    panel.values.col(length(panel.rows)) = values.col(i);
    panel.rows.push_back(whole.rows[i]);
  }
  return panel;
}

/// The panels of all clusters down to one level.
///
/// Each level costs about a product with the whole matrix. So only the last one is computed, with
/// the columns of its scaling distributions, and those are carried up the tree.
class CoarsePanels {
 public:
  /// The level down to which that pays. Fast sums cost as much for a small cluster as for a large.
  static int last_level(const Basis& basis, const ColumnGoal& goal) {
    const Tree& tree = basis.tree();
    const bool direct = goal.reach * real(basis.size()) <= tuning::direct_column_neighbours;
    const Index least =
        direct ? tuning::coarse_panel_points * basis.n_scaling(0) : tuning::fast_panel_points;
    const int last = direct ? tuning::last_direct_panel_level : tuning::last_fast_panel_level;
    int level = 0;
    while (level < std::min(tree.depth(), last) &&
           tree.size(Tree::first_on_level(level + 1)) >= least)
      ++level;
    return level;
  }

  CoarsePanels(const KernelPointer& kernel, const Basis& basis, const ColumnGoal& goal)
      : basis_(basis), goal_(goal) {
    const Index first = Tree::first_on_level(last_level(basis, goal));
    panels_.resize(2 * first + 1);
    waiting_.resize(first);
    parallel_for(first + 1, [&](Index i) {
      const Index c = first + i;
      pass_up(c, ClusterColumns(kernel, basis, c, basis.n_inputs(c), goal).run());
    });
  }

  std::vector<Panel> take() { return std::move(panels_); }

 private:
  /// From the columns of all the functions of c. The first of two siblings waits for the other.
  void pass_up(Index c, Panel whole) {
    for (;; c = Tree::parent(c)) {
      const Index droppable = first_droppable(basis_, c, goal_);
      panels_[c] = thinned(whole, basis_.n_passed(c), basis_.count(c), goal_.accuracy, droppable);
      if (c == 0) return;
      whole = thinned(whole, 0, basis_.n_passed(c), 0.3 * goal_.accuracy, droppable);
      std::optional<Panel> sibling;
      {
        const std::lock_guard<std::mutex> lock(mutex_);
        const double before = std::exchange(bytes_, bytes_ + 8 * real(panels_[c].values.size()));
        if (std::floor(bytes_ / 1e8) > std::floor(before / 1e8))
          require_memory(1.5 * bytes_, "the working set", "raise weights");
        sibling.swap(waiting_[Tree::parent(c)]);
        if (!sibling) {
          waiting_[Tree::parent(c)] = std::move(whole);
          return;
        }
      }
      whole = Tree::is_right(c) ? stacked(*sibling, whole) : stacked(whole, *sibling);
      whole.values = product(basis_.q(Tree::parent(c)).transpose(), whole.values);
    }
  }

  /// The columns of both, on the union of their rows.
  static Panel stacked(const Panel& left, const Panel& right) {
    Panel both;
    std::set_union(left.rows.begin(), left.rows.end(), right.rows.begin(), right.rows.end(),
                   std::back_inserter(both.rows));
    both.values.setZero(left.values.rows() + right.values.rows(), length(both.rows));
    Index offset = 0;
    for (const Panel* part : {&left, &right}) {
      for (Index i = 0, at = 0; i < length(part->rows); ++i) {
        while (both.rows[at] < part->rows[i]) ++at;
        both.values.col(at).segment(offset, part->values.rows()) = part->values.col(i);
      }
      offset += part->values.rows();
    }
    return both;
  }

  const Basis& basis_;
  ColumnGoal goal_;
  std::vector<Panel> panels_;
  std::vector<std::optional<Panel>> waiting_;
  std::mutex mutex_;
  double bytes_ = 0;
};

/// The panels of one kernel at one accuracy, made as they are asked for.
class KernelPanels {
 public:
  KernelPanels(KernelPointer kernel, std::shared_ptr<const Basis> basis, double accuracy)
      : kernel_(std::move(kernel)),
        basis_(std::move(basis)),
        goal_(*kernel_, basis_->tree().points(), accuracy),
        short_(accuracy > 0 ? shortest_basis(*kernel_, basis_, goal_.accuracy) : basis_) {
    if (accuracy == 0) return;
    auto coarse = CoarsePanels(kernel_, *short_, goal_).take();
    for (Index c = 0; c < length(coarse); ++c) store(c, std::move(coarse[c]));
  }

  const Panel& operator[](Index cluster) const { return panels_.at(cluster); }
  double bytes() const { return bytes_; }

  /// For distinct clusters.
  void prepare(std::vector<Index> clusters) {
    clusters.erase(std::remove_if(clusters.begin(), clusters.end(),
                                  [&](Index c) { return panels_.count(c) > 0; }),
                   clusters.end());
    std::mutex mutex;
    parallel_for(length(clusters), [&](Index i) {
      const Index c = clusters[i];
      const Basis& basis = c < short_->tree().n_clusters() ? *short_ : *basis_;
      Panel panel = thinned(ClusterColumns(kernel_, basis, c, basis.count(c), goal_).run(), 0,
                            basis.count(c), goal_.accuracy, first_droppable(basis, c, goal_));
      const std::lock_guard<std::mutex> lock(mutex);
      store(c, std::move(panel));
      require_memory(1.5 * bytes_, "the working set", "raise weights");
    });
  }

 private:
  void store(Index cluster, Panel panel) {
    bytes_ += 8 * real(panel.values.size() + length(panel.rows));
    panels_.emplace(cluster, std::move(panel));
  }

  KernelPointer kernel_;
  std::shared_ptr<const Basis> basis_;
  ColumnGoal goal_;
  std::shared_ptr<const Basis> short_;
  std::map<Index, Panel> panels_;
  double bytes_ = 0;
};

}  // namespace samplets::detail
