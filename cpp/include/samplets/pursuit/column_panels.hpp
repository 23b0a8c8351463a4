#pragma once

#include <optional>

#include "samplets/pursuit/cluster_columns.hpp"

// Whole columns of T K Tᵀ as thinned panels, for one cluster or for all the coarse ones.
namespace samplets::detail {

/// The last columns of a panel, one for each error `allowed`, less their smallest rows for as long
/// as every column can afford it.
inline Panel thinned(const Panel& whole, const Vector& allowed) {
  const auto values = whole.values.bottomRows(allowed.size());
  if (allowed.size() == 0 || allowed.minCoeff() == 0) return {whole.rows, values, {}};
  const Vector inverse = allowed.cwiseInverse();
  Vector costs(values.cols());
  for (Index i = 0; i < costs.size(); ++i)
    costs[i] = square(values.col(i).cwiseProduct(inverse).cwiseAbs().maxCoeff());
  std::vector<double> sorted;
  std::copy_if(costs.begin(), costs.end(), std::back_inserter(sorted),
               [](double cost) { return cost <= 1; });
  std::sort(sorted.begin(), sorted.end());
  double least = 1;
  double spent = 0;
  for (auto cost = sorted.begin(); cost != sorted.end() && spent <= 1; ++cost) {
    spent += *cost;
    if (spent > 1) least = *cost;
  }

  Panel panel{{}, Matrix(values.rows(), (costs.array() >= least).count()), {}};
  for (Index i = 0; i < costs.size(); ++i) {
    if (!(costs[i] >= least)) continue;
    panel.values.col(length(panel.rows)) = values.col(i);
    panel.rows.push_back(whole.rows[i]);
  }
  return panel;
}

inline Panel cluster_panel(const KernelPointer& kernel, const Basis& basis, Index cluster,
                           double accuracy) {
  ClusterColumns columns(kernel, basis, cluster, basis.count(cluster), accuracy);
  return thinned(columns.run(), columns.allowed());
}

/// The panels of all clusters down to one level.
///
/// Each level costs about a product with the whole matrix. So only the last one is computed, with
/// the columns of its scaling distributions, and those are carried up the tree.
class CoarsePanels {
 public:
  /// The level down to which that pays; 0 if it does not.
  static int last_level(const Tree& tree) {
    int level = 0;
    while (level < std::min(tree.depth(), 5) && tree.size(Tree::first_on_level(level + 1)) >= 1000)
      ++level;
    return level;
  }

  CoarsePanels(const KernelPointer& kernel, const Basis& basis, double accuracy)
      : basis_(basis), accuracy_(accuracy) {
    const Index first = Tree::first_on_level(last_level(basis.tree()));
    panels_.resize(2 * first + 1);
    waiting_.resize(first);
    parallel_for(first + 1, [&](Index i) {
      const Index c = first + i;
      ClusterColumns columns(kernel, basis, c, basis.n_inputs(c), accuracy);
      Panel whole = columns.run();
      panels_[c] = thinned(whole, columns.allowed().tail(basis.count(c)));
      whole.values = whole.values.topRows(basis.n_scaling(c)).eval();
      pass_up(c, thinned(whole, 0.3 * columns.allowed().head(basis.n_scaling(c))));
    });
  }

  std::vector<Panel> take() { return std::move(panels_); }

 private:
  /// The first of two siblings to arrive waits for the other.
  void pass_up(Index c, Panel scaling) {
    while (c > 0) {
      const Index parent = Tree::parent(c);
      std::optional<Panel> sibling;
      {
        const std::lock_guard<std::mutex> lock(mutex_);
        sibling.swap(waiting_[parent]);
        if (!sibling) {
          waiting_[parent] = std::move(scaling);
          return;
        }
      }
      if (Tree::is_right(c)) std::swap(scaling, *sibling);
      scaling = stacked(scaling, *sibling);
      scaling.values = product(basis_.q(parent).transpose(), scaling.values);
      const Vector norms = row_norms(scaling.values).tail(basis_.count(parent));
      panels_[parent] = thinned(scaling, column_tolerance(norms, accuracy_));
      scaling.values = scaling.values.topRows(basis_.n_passed(parent)).eval();
      c = parent;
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
  double accuracy_;
  std::vector<Panel> panels_;
  std::vector<std::optional<Panel>> waiting_;
  std::mutex mutex_;
};

}  // namespace samplets::detail
