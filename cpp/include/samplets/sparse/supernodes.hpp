#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/sparse/samplet_graph.hpp"

namespace samplets::detail {

/// Consecutive columns of a Cholesky factor that are stored as one dense block.
struct Supernode {
  static constexpr Index max_width = 512;

  Index first;
  Index width;
  std::vector<int> rows;  ///< ascending, starting with its own columns

  Index height() const { return length(rows); }
};

struct FactorStructure {
  std::vector<Index> permutation;  ///< row i of the factor is row permutation[i] of the matrix
  std::vector<Supernode> supernodes;

  std::vector<Index> inverse_permutation() const {
    std::vector<Index> inverse(permutation.size());
    for (Index i = 0; i < length(permutation); ++i) inverse[permutation[i]] = i;
    return inverse;
  }

  Index nnz() const {
    Index count = 0;
    for (const Supernode& s : supernodes)
      count += s.width * s.height() - s.width * (s.width - 1) / 2;
    return count;
  }
};

inline void require_factor_memory(double entries) {
  require_memory(8 * entries, "the Cholesky factor", "use fewer points or a sparser matrix");
}

inline FactorStructure dense_structure(Index n) {
  require_factor_memory(0.5 * square(real(n)));
  FactorStructure structure{std::vector<Index>(n), {}};
  std::iota(structure.permutation.begin(), structure.permutation.end(), Index{0});
  constexpr Index width = 256;
  for (Index first = 0; first < n; first += width) {
    Supernode s{first, std::min(width, n - first), std::vector<int>(n - first)};
    std::iota(s.rows.begin(), s.rows.end(), static_cast<int>(first));
    structure.supernodes.push_back(std::move(s));
  }
  return structure;
}

/// Symbolic factorisation on the graph of groups.
class SymbolicAnalysis {
 public:
  SymbolicAnalysis(const SampletGraph& graph, std::vector<int> order)
      : graph_(graph), order_(std::move(order)), position_(graph.size()) {
    find_parents();
    postorder();  // makes chains of the elimination tree consecutive, at the same fill
    find_parents();
  }

  FactorStructure run() {
    FactorStructure structure;
    std::vector<Index> first{0};
    for (const int v : order_) {
      for (Index e = graph_.first[v]; e < graph_.first[v + 1]; ++e)
        structure.permutation.push_back(e);
      first.push_back(length(structure.permutation));
    }
    const auto weight = [&](int i) { return first[i + 1] - first[i]; };

    std::vector<std::vector<int>> below(graph_.size());  // each column's later vertices
    std::vector<int> seen(graph_.size(), -1);
    const auto children = child_lists();
    int start = 0;
    double entries = 0;  // of the open supernode, without padding
    double total = 0;
    const auto close = [&](int end) {
      Supernode s{first[start], first[end] - first[start], {}};
      std::vector<int> vertices(end - start);
      std::iota(vertices.begin(), vertices.end(), start);
      vertices.insert(vertices.end(), below[end - 1].begin(), below[end - 1].end());
      std::sort(vertices.begin(), vertices.end());
      for (const int i : vertices) {
        for (Index row = first[i]; row < first[i + 1]; ++row)
          s.rows.push_back(static_cast<int>(row));
      }
      const double before = std::exchange(total, total + real(s.width * s.height()));
      if (std::floor(total / 1e7) > std::floor(before / 1e7)) require_factor_memory(total);
      structure.supernodes.push_back(std::move(s));
      start = end;
      entries = 0;
    };

    for (int i = 0; i < graph_.size(); ++i) {
      poll_interrupt();
      Index height = 0;
      const auto include = [&](int j) {
        if (j <= i || seen[j] == i) return;
        seen[j] = i;
        below[i].push_back(j);
        height += weight(j);
      };
      for (const int neighbour : graph_.neighbours[order_[i]]) include(position_[neighbour]);
      for (const int child : children[i])
        std::for_each(below[child].begin(), below[child].end(), include);

      const double own = real(weight(i)) * (real(height) + 0.5 * real(weight(i)));
      const Index width = first[i + 1] - first[start];
      const double padded_entries = real(width) * (real(height) + 0.5 * real(width));
      if (i > 0 &&
          !(parent_[i - 1] == i && worth_merging(width, 1 - (entries + own) / padded_entries)))
        close(i);
      entries += own;
      for (const int child : children[i]) below[child] = std::vector<int>();
    }
    close(static_cast<int>(graph_.size()));
    return structure;
  }

 private:
  /// Narrow supernodes are slow, so they may take on a larger share of zeros.
  static bool worth_merging(Index width, double zero_share) {
    return width <= Supernode::max_width && zero_share <= tuning::supernode_zeros + 4 / real(width);
  }

  /// The elimination tree, by Liu's algorithm with path compression.
  void find_parents() {
    for (int i = 0; i < graph_.size(); ++i) position_[order_[i]] = i;
    parent_.assign(graph_.size(), -1);
    std::vector<int> ancestor = parent_;
    for (int i = 0; i < graph_.size(); ++i) {
      for (const int neighbour : graph_.neighbours[order_[i]]) {
        for (int j = position_[neighbour]; j >= 0 && j < i; j = std::exchange(ancestor[j], i)) {
          if (ancestor[j] < 0) parent_[j] = i;
        }
      }
    }
  }

  /// The last list has the roots.
  std::vector<std::vector<int>> child_lists() const {
    std::vector<std::vector<int>> children(graph_.size() + 1);
    for (int i = 0; i < graph_.size(); ++i)
      children[parent_[i] < 0 ? graph_.size() : parent_[i]].push_back(i);
    return children;
  }

  void postorder() {
    const auto children = child_lists();
    std::vector<int> reversed;
    for (std::vector<int> stack = children.back(); !stack.empty();) {
      const int i = stack.back();
      stack.pop_back();
      reversed.push_back(order_[i]);
      stack.insert(stack.end(), children[i].begin(), children[i].end());
    }
    order_.assign(reversed.rbegin(), reversed.rend());
  }

  const SampletGraph& graph_;
  std::vector<int> order_;
  std::vector<int> position_;
  std::vector<int> parent_;
};

}  // namespace samplets::detail
