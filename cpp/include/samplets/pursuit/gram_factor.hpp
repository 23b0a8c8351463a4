#pragma once

#include "samplets/pursuit/sparse_gram.hpp"
#include "samplets/sparse/dissection.hpp"
#include "samplets/sparse/supernodal_factor.hpp"
#include "samplets/sparse/symbolic_analysis.hpp"

namespace samplets::detail::tuning {

/// Columns of a kernel that reaches more than this share of the points overlap anyway, and a Gram
/// matrix of fewer variables is factored as a dense one. [pursuit; speed]
inline constexpr double wide_reach = 0.25;
inline constexpr Index dense_gram = 200;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Nested dissection of some variables. The permutation lists them by their own numbers.
inline FactorStructure analyse(const SparseGram& gram, std::vector<Index> variables) {
  const auto key = [&](Index j) {
    return std::pair{gram.column(j).cluster, gram.column(j).kernel};
  };
  std::stable_sort(variables.begin(), variables.end(),
                   [&](Index a, Index b) { return key(a) < key(b); });
  SampletGraph graph;
  std::vector<Index> clusters;
  std::vector<int> vertex_of(gram.size(), -1);
  double entries = 0;
  for (Index i = 0; i < length(variables); ++i) {
    if (i == 0 || key(variables[i]) != key(variables[i - 1]) || i - graph.first.back() == 128) {
      graph.first.push_back(i);
      clusters.push_back(gram.column(variables[i]).cluster);
    }
    vertex_of[variables[i]] = static_cast<int>(clusters.size()) - 1;
    entries += real(length(gram.column(variables[i]).rows));
  }
  graph.first.push_back(length(variables));

  FactorStructure structure;
  if (length(variables) < tuning::dense_gram ||
      entries > 0.5 * real(length(variables) * gram.size())) {
    structure = dense_structure(length(variables));
  } else {
    graph.earlier.resize(clusters.size());
    graph.place(gram.tree(), clusters);
    parallel_ranges(graph.size(), 64, [&](Index first, Index count) {
      std::vector<Index> seen(graph.size(), -1);
      for (Index v = first; v < first + count; ++v) {
        for (Index i = graph.first[v]; i < graph.first[v + 1]; ++i) {
          for (const int row : gram.column(variables[i]).rows) {
            const int u = vertex_of[row];
            if (u >= 0 && u < v && std::exchange(seen[u], v) != v) graph.earlier[v].push_back(u);
          }
        }
      }
    });
    graph.mirror();
    structure = SymbolicAnalysis(graph, Dissection(graph).order()).run();
  }
  for (Index& i : structure.permutation) i = variables[i];
  return structure;
}

/// The factor of G + lift I on those variables, or null if there is none. `position` inverts the
/// permutation, with -1 for the others.
inline std::unique_ptr<SupernodalFactor> factorise(const SparseGram& gram,
                                                   FactorStructure structure,
                                                   const std::vector<Index>& position,
                                                   double lift) {
  auto factor = std::make_unique<SupernodalFactor>(std::move(structure));
  parallel_for(factor->n_supernodes(), [&](Index s) {
    const Supernode& node = factor->node(s);
    std::vector<int> place(factor->size());
    for (Index i = 0; i < node.height(); ++i) place[node.rows[i]] = static_cast<int>(i);
    MatrixMap block = factor->block(s);
    for (Index j = 0; j < node.width; ++j) {
      const auto& column = gram.column(factor->structure().permutation[node.first + j]);
      block(j, j) = 1 + lift;
      for (Index i = 0; i < length(column.rows); ++i) {
        const Index row = position[column.rows[i]];
        if (row > node.first + j) block(place[row], j) = column.values[i];
      }
    }
  });
  if (!factor->factor()) factor.reset();
  return factor;
}

}  // namespace samplets::detail
