#pragma once

#include "samplets/api/runtime.hpp"
#include "samplets/matrix/admissible_pattern.hpp"

namespace samplets::detail::tuning {

/// The samplets of a cluster form about so many vertices. A matrix that is fuller than this share
/// gains little from small ones, and has at least so many samplets in each. [cholesky; speed]
inline constexpr Index graph_groups = 10;
inline constexpr double dense_graph_share = 1.0 / 16;
inline constexpr Index dense_graph_group = 4;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The sparsity of a matrix between samplets, or between groups of consecutive ones of a cluster.
struct SampletGraph {
  struct List {
    const int* first;
    const int* last;

    const int* begin() const { return first; }
    const int* end() const { return last; }
  };

  std::vector<Index> first;  ///< vertex v has the elements from first[v] up to first[v + 1]
  std::vector<std::vector<int>> earlier;  ///< the neighbours with lower numbers
  Matrix places;  ///< a row per vertex: its position along the tree, then its box's centre

  Index size() const { return length(earlier); }
  Index weight(Index v) const { return first[v + 1] - first[v]; }

  /// The other neighbours, once `mirror` has listed them.
  List later(Index v) const { return {later_.data() + start_[v], later_.data() + start_[v + 1]}; }

  template <class Visit>
  void for_neighbours(Index v, const Visit& visit) const {
    for (const int u : earlier[v]) visit(u);
    for (const int u : later(v)) visit(u);
  }

  void mirror() {
    constexpr Index grain = 64;
    const Index parts = std::min(get_num_threads(), 8);
    std::vector<std::vector<Index>> next(parts, std::vector<Index>(size()));
    const auto each_edge = [&](const auto& use) {
      parallel_for(parts, [&](Index part) {
        for (Index begin = part * grain; begin < size(); begin += parts * grain) {
          for (Index v = begin; v < std::min(begin + grain, size()); ++v) {
            for (const int u : earlier[v]) use(next[part][u], v);
          }
        }
      });
    };
    each_edge([](Index& count, Index) { ++count; });
    start_.assign(size() + 1, 0);
    for (Index u = 0, at = 0; u < size(); start_[++u] = at) {
      for (auto& counts : next) at += std::exchange(counts[u], at);
    }
    later_.resize(start_.back());
    each_edge([&](Index& at, Index v) { later_[at++] = static_cast<int>(v); });
  }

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

  /// With a pattern, that stands for the entries, and the groups are whole clusters. Each cluster
  /// meets those above it in any case: the inverse's diagonal at the points needs these entries.
  SampletGraph(const PanelMatrix& a, const ClusterPattern* pattern) {
    const Basis& basis = *a.basis;
    const Tree& tree = basis.tree();
    const Index group_size = pattern != nullptr ? 128 : samplets_in_group(a);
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
    earlier.resize(first.size() - 1);
    for (int v = 0; v < size(); ++v) std::fill_n(&vertex_of[first[v]], weight(v), v);

    place(tree, clusters);
    const ClusterPattern ancestors = pattern != nullptr ? ClusterPattern() : ancestor_pattern(tree);
    parallel_for(tree.n_clusters(), [&](Index c) {
      SAMPLETS_PER_THREAD(found, std::vector<int>);
      const Panel& panel = a.panels[c];
      std::vector<int> certain;
      for (const Index other : (pattern != nullptr ? *pattern : ancestors)[c]) {
        for (Index u = cluster_start[other]; u < cluster_start[other + 1]; ++u)
          certain.push_back(static_cast<int>(u));
      }
      for (Index v = cluster_start[c]; v < cluster_start[c + 1]; ++v) {
        const auto end = std::lower_bound(certain.begin(), certain.end(), v);
        if (pattern != nullptr) {
          earlier[v].assign(certain.begin(), end);
          continue;
        }
        found.resize(std::max(found.size(), panel.rows.size()));
        Index count = 0;
        const double* values = panel.values.data() + (first[v] - basis.first(c));
        for (Index i = 0, last = -1; panel.rows[i] < first[v]; ++i, values += panel.values.rows()) {
          // Without branches, since a third of the entries are zero at random.
          const int u = vertex_of[panel.rows[i]];
          Index fresh = 0;
          for (Index j = 0; j < weight(v); ++j) fresh |= static_cast<Index>(values[j] != 0);
          fresh &= static_cast<Index>(u != last);
          found[count] = u;
          count += fresh;
          last += fresh * (u - last);
        }
        earlier[v].reserve(count + (end - certain.begin()));
        std::set_union(found.begin(), found.begin() + count, certain.begin(), end,
                       std::back_inserter(earlier[v]));
      }
    });
    mirror();
  }

 private:
  /// A cluster's later samplets have more vanishing moments and reach less far, so small groups
  /// give less fill. A nearly dense matrix has nothing to gain, and its graph would be large.
  static Index samplets_in_group(const PanelMatrix& a) {
    double entries = 0;
    for (const Panel& panel : a.panels) entries += real(panel.values.size());
    const Index least = entries > tuning::dense_graph_share * square(real(a.size()))
                            ? tuning::dense_graph_group
                            : 1;
    const Index size =
        std::clamp<Index>(ceil_div(a.basis->n_scaling(0), tuning::graph_groups), least, 128);
    require_memory(8 * entries / square(real(size)), "the graph of the matrix", "loosen rtol");
    return size;
  }

  std::vector<Index> start_;
  Eigen::VectorXi later_;
};

}  // namespace samplets::detail
