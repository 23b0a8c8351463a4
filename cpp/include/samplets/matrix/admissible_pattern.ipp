#pragma once

#include "samplets/matrix/admissible_pattern.hpp"

namespace samplets::detail {

SAMPLETS_API ClusterPattern ancestor_pattern(const Tree& tree) {
  ClusterPattern pattern(tree.n_clusters(), {0});
  for (Index c = 1; c < tree.n_clusters(); ++c)
    (pattern[c] = pattern[Tree::parent(c)]).push_back(c);
  return pattern;
}

SAMPLETS_API ClusterPattern admissible_pattern(const Basis& basis, double eta, const Vector& metric,
                                               std::initializer_list<const PanelMatrix*> operands) {
  const Tree& tree = basis.tree();
  ClusterPattern pattern(tree.n_clusters());
  std::atomic<Index> entries{0};
  parallel_for(tree.n_clusters(), [&](Index c) {
    std::vector<Index>& near = pattern[c];
    near.push_back(0);
    // Children of admissible clusters are admissible, and this visits them level by level.
    for (Index i = 0; i < length(near); ++i) {
      for (const Index child : {Tree::left(near[i]), Tree::right(near[i])}) {
        if (child > c) break;
        const bool touching = distance(tree.box(child), tree.box(c), metric) == 0;
        if (touching || !admissible(tree.box(child), tree.box(c), eta, metric))
          near.push_back(child);
      }
    }
    for (const PanelMatrix* operand : operands) {
      const auto& rows = operand->panels[c].rows;
      for (auto row = rows.begin(); row != rows.end();) {
        near.push_back(basis.cluster_of(*row));
        row = std::lower_bound(row, rows.end(), basis.first(near.back() + 1));
      }
    }
    std::sort(near.begin(), near.end());
    near.erase(std::unique(near.begin(), near.end()), near.end());
    Index rows = 0;
    for (const Index other : near) rows += basis.count(other);
    const Index in_panel = rows * (basis.count(c) + 1);
    const Index total = entries += in_panel;
    if (total >> 24 != (total - in_panel) >> 24)
      require_memory(16 * real(total), "the result's pattern", "lower eta");
  });
  return pattern;
}

SAMPLETS_API PanelMatrix zero_matrix(std::shared_ptr<const Basis> basis,
                                     const ClusterPattern& pattern) {
  PanelMatrix zero{std::move(basis), std::vector<Panel>(pattern.size())};
  parallel_for(length(pattern), [&](Index c) {
    Panel& panel = zero.panels[c];
    if (zero.basis->count(c) == 0) return;
    for (const Index other : pattern[c]) {
      for (Index i = zero.basis->first(other); i < zero.basis->first(other + 1); ++i)
        panel.rows.push_back(i);
    }
    panel.values.setZero(zero.basis->count(c), length(panel.rows));
  });
  return zero;
}

}  // namespace samplets::detail
