#pragma once

#include "samplets/sparse/dissection.hpp"
#include "samplets/sparse/factorise.hpp"
#include "samplets/sparse/symbolic_analysis.hpp"

namespace samplets::detail {

SAMPLETS_API FactorStructure analyse(const PanelMatrix& a, const ClusterPattern* pattern) {
  const SampletGraph graph(a, pattern);
  const Dissection dissection(graph);
  return SymbolicAnalysis(graph, dissection.order()).run();
}

/// Adds one panel of a matrix to the lower triangle of its permuted copy.
inline void load_panel(const Panel& panel, Index first, const std::vector<Index>& new_index,
                       SupernodalFactor& factor) {
  // Most samplets of a cluster stay neighbours, so the last search usually tells the next place.
  for (Index i = 0; i < length(panel.rows); ++i) {
    Index s = -1;
    Index at = 0;
    for (Index j = std::max<Index>(0, i - panel.n_off_diagonal()); j < panel.values.rows(); ++j) {
      if (panel.values(j, i) == 0) continue;
      const Index column = std::min(new_index[panel.rows[i]], new_index[first + j]);
      const Index row = std::max(new_index[panel.rows[i]], new_index[first + j]);
      const Supernode& node = factor.node(factor.owner(column));
      if (std::exchange(s, factor.owner(column)) != factor.owner(column)) {
        at = factor.position(s, row);
      } else if (node.rows[at] != row) {
        at = at + 1 < node.height() && node.rows[at + 1] == row ? at + 1 : factor.position(s, row);
      }
      factor.block(s)(at, column - node.first) = panel.values(j, i);
    }
  }
}

SAMPLETS_API std::unique_ptr<SupernodalFactor> factorise(const PanelMatrix& a,
                                                         FactorStructure structure,
                                                         const Vector& shift) {
  auto factor = std::make_unique<SupernodalFactor>(std::move(structure));
  const std::vector<Index> new_index = factor->structure().inverse_permutation();
  parallel_for(length(a.panels),
               [&](Index c) { load_panel(a.panels[c], a.basis->first(c), new_index, *factor); });
  for (Index i = 0; i < a.size(); ++i) {
    const Index s = factor->owner(new_index[i]);
    factor->block(s).diagonal()[new_index[i] - factor->node(s).first] += shift[i];
  }
  if (!factor->factor()) factor.reset();
  return factor;
}

}  // namespace samplets::detail
