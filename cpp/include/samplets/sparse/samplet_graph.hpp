#pragma once

#include "samplets/matrix/admissible_pattern.hpp"

namespace samplets::detail {

/// The sparsity of a matrix between groups of consecutive samplets of one cluster.
///
/// That graph is far smaller than the graph of entries. Whole clusters would be too coarse: their
/// later samplets have more vanishing moments and reach less far.
struct SampletGraph {
  std::vector<Index> first;  ///< vertex v has the elements from first[v] up to first[v + 1]
  std::vector<std::vector<int>> neighbours;
  Matrix places;  ///< a row per vertex: its position along the tree, then its box's centre

  Index size() const { return length(neighbours); }
  Index weight(Index v) const { return first[v + 1] - first[v]; }

  SampletGraph() = default;

  /// Given the cluster of each vertex.
  void place(const Tree& tree, const std::vector<Index>& clusters) {
    places.resize(length(clusters), 1 + tree.dimension());
    for (Index v = 0; v < places.rows(); ++v) {
      const Index c = clusters[v];
      places(v, 0) = real(tree.begin(c)) + 0.5 * real(tree.size(c));
      places.row(v).tail(tree.dimension()) = 0.5 * (tree.lower().col(c) + tree.upper().col(c));
    }
  }

  /// With a pattern, that stands for the entries, and the groups are whole clusters.
  SampletGraph(const PanelMatrix& a, const ClusterPattern* pattern) {
    const Basis& basis = *a.basis;
    const Tree& tree = basis.tree();
    const Index group_size =
        pattern != nullptr ? 128 : std::clamp<Index>(ceil_div(basis.n_scaling(0), 4), 3, 128);
    std::vector<Index> cluster_start{0};
    std::vector<Index> clusters;
    std::vector<int> vertex_of(a.size());
    for (Index c = 0; c < tree.n_clusters(); ++c) {
      const Index groups = ceil_div(basis.count(c), group_size);
      for (Index g = 0; g < groups; ++g)
        first.push_back(basis.first(c) + g * basis.count(c) / groups);
      cluster_start.push_back(length(first));
      clusters.resize(first.size(), c);
    }
    first.push_back(a.size());
    neighbours.resize(first.size() - 1);
    for (int v = 0; v < size(); ++v) std::fill_n(&vertex_of[first[v]], weight(v), v);

    place(tree, clusters);
    parallel_for(tree.n_clusters(), [&](Index c) {
      const Panel& panel = a.panels[c];
      for (Index v = cluster_start[c]; v < cluster_start[c + 1]; ++v) {
        auto& earlier = neighbours[v];
        if (pattern != nullptr) {
          for (const Index other : (*pattern)[c]) {
            for (Index u = cluster_start[other]; u < std::min(cluster_start[other + 1], v); ++u)
              earlier.push_back(static_cast<int>(u));
          }
          continue;
        }
        for (Index i = 0; panel.rows[i] < first[v]; ++i) {
          const int u = vertex_of[panel.rows[i]];
          if (!earlier.empty() && earlier.back() == u) continue;
          if ((panel.values.col(i).segment(first[v] - basis.first(c), weight(v)).array() != 0)
                  .any()) {
            earlier.push_back(u);
          }
        }
      }
    });
    for (int v = 0; v < size(); ++v) {
      for (const int u : neighbours[v]) neighbours[u].push_back(v);
    }
  }
};

}  // namespace samplets::detail
