#pragma once

#include "samplets/sparse/samplet_graph.hpp"
#include "samplets/sparse/supernodes.hpp"

namespace samplets::detail::tuning {

/// The zeros that a supernode takes on for the sake of larger products: a share, and so many
/// columns' worth. [cholesky; speed]
inline constexpr double supernode_zeros = 0.01;
inline constexpr double supernode_zero_columns = 2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A set of numbers below a bound that lists them in order, without sorting. A second level of bits
/// skips the empty words.
class BitSet {
 public:
  explicit BitSet(Index bound) : words_(ceil_div(bound, 64)), used_(ceil_div(bound, 4096)) {}

  bool contains(int i) const { return (words_[i / 64] & bit(i)) != 0; }
  void insert(int i) {
    words_[i / 64] |= bit(i);
    used_[i / 4096] |= bit(i / 64);
  }
  void erase(int i) { words_[i / 64] &= ~bit(i); }

  void clear() {
    for_bits(used_, [&](int w) { words_[w] = 0; });
    std::fill(used_.begin(), used_.end(), 0);
  }

  template <class Visit>
  void for_each(const Visit& visit) const {
    for_bits(used_, [&](int w) { for_bits(words_[w], 64 * w, visit); });
  }

 private:
  using Word = std::uint64_t;

  static Word bit(int i) { return Word{1} << (static_cast<unsigned>(i) % 64); }

  template <class Visit>
  static void for_bits(Word word, int offset, const Visit& visit) {
    // The exponent of the lowest bit, as a double, is its position.
    for (; word != 0; word &= word - 1)
      visit(offset + static_cast<int>(bits(static_cast<double>(word & (~word + 1))) >> 52U) - 1023);
  }
  template <class Visit>
  static void for_bits(const std::vector<Word>& words, const Visit& visit) {
    for (int w = 0; w < length(words); ++w) for_bits(words[w], 64 * w, visit);
  }

  std::vector<Word> words_;
  std::vector<Word> used_;
};

/// Symbolic factorisation on the graph. A column has the rows of its vertex and of its children in
/// the elimination tree; along a chain of that tree, one set of rows grows.
class SymbolicAnalysis {
 public:
  SymbolicAnalysis(const SampletGraph& graph, std::vector<int> order)
      : graph_(graph), order_(std::move(order)), position_(graph.size()), below_(graph.size()) {
    find_parents();
    postorder();  // makes chains consecutive, at the same fill
    for (const int v : order_) {
      for (Index e = graph_.first[v]; e < graph_.first[v + 1]; ++e)
        structure_.permutation.push_back(e);
      first_.push_back(length(structure_.permutation));
    }
  }

  FactorStructure run() {
    std::vector<std::vector<int>> inherited(graph_.size());  // from all children but the last
    std::vector<int> added;
    Index height = 0;
    double entries = 0;  // of the open supernode, without padding
    for (int i = 0; i < graph_.size(); ++i) {
      poll_interrupt();
      const bool chain = i > 0 && parent_[i - 1] == i;
      if (i > 0 && !chain) {
        close(i);
        if (parent_[i - 1] >= 0)
          below_.for_each([&](int j) { inherited[parent_[i - 1]].push_back(j); });
        below_.clear();
      }
      height = chain ? height - weight(i) : 0;
      added.clear();
      const auto include = [&](int j) {
        if (j <= i || below_.contains(j)) return;
        below_.insert(j);
        added.push_back(j);
        height += weight(j);
      };
      graph_.for_neighbours(order_[i], [&](int u) { include(position_[u]); });
      for (const int j : std::exchange(inherited[i], {})) include(j);

      const double merged_cost = real(weight(i)) * (real(height) + 0.5 * real(weight(i)));
      const Index width = first_[i + 1] - first_[start_];
      const double padded_entries = real(width) * (real(height) + 0.5 * real(width));
      if (chain && !worth_merging(width, 1 - (entries + merged_cost) / padded_entries)) {
        for (const int j : added) below_.erase(j);
        close(i);
        for (const int j : added) below_.insert(j);
      }
      entries = start_ == i ? merged_cost : entries + merged_cost;
      below_.erase(i);
    }
    close(static_cast<int>(graph_.size()));
    return std::move(structure_);
  }

 private:
  Index weight(int i) const { return first_[i + 1] - first_[i]; }

  /// Ends the open supernode before a vertex.
  void close(int end) {
    rows_.clear();
    const auto list = [&](int i) {
      for (Index row = first_[i]; row < first_[i + 1]; ++row)
        rows_.push_back(static_cast<int>(row));
    };
    for (int i = start_; i < end; ++i) list(i);
    below_.for_each(list);
    const Index width = first_[end] - first_[start_];
    const double before = std::exchange(total_, total_ + real(width * length(rows_)));
    if (std::floor(total_ / 1e7) > std::floor(before / 1e7)) require_factor_memory(total_);
    structure_.supernodes.push_back({first_[start_], width, rows_});
    start_ = end;
  }

  /// Narrow supernodes are slow, so they take on a larger share of zeros.
  static bool worth_merging(Index width, double zero_share) {
    return width <= Supernode::max_width &&
           zero_share <= tuning::supernode_zeros + tuning::supernode_zero_columns / real(width);
  }

  /// The elimination tree, by Liu's algorithm with path compression.
  void find_parents() {
    for (int i = 0; i < graph_.size(); ++i) position_[order_[i]] = i;
    parent_.assign(graph_.size(), -1);
    std::vector<int> ancestor = parent_;
    for (int i = 0; i < graph_.size(); ++i) {
      graph_.for_neighbours(order_[i], [&](int u) {
        for (int j = position_[u]; j >= 0 && j < i; j = std::exchange(ancestor[j], i)) {
          if (ancestor[j] < 0) parent_[j] = i;
        }
      });
    }
  }

  void postorder() {
    const auto size = static_cast<int>(graph_.size());
    std::vector<std::vector<int>> children(size + 1);  // the last list has the roots
    for (int i = 0; i < size; ++i) children[parent_[i] < 0 ? size : parent_[i]].push_back(i);
    std::vector<int> order(size);
    std::vector<int> parent(size);
    int at = size;
    for (std::vector<int> stack = children.back(); !stack.empty();) {
      const int i = stack.back();
      stack.pop_back();
      order[--at] = order_[i];
      position_[order_[i]] = at;
      parent[at] = parent_[i] < 0 ? -1 : position_[order_[parent_[i]]];
      stack.insert(stack.end(), children[i].begin(), children[i].end());
    }
    order_.swap(order);
    parent_.swap(parent);
  }

  const SampletGraph& graph_;
  std::vector<int> order_;
  std::vector<int> position_;
  std::vector<int> parent_;
  std::vector<Index> first_{0};  ///< the first row of each vertex, in the order
  BitSet below_;                 ///< the later vertices of the current column
  int start_ = 0;                ///< of the open supernode
  double total_ = 0;
  std::vector<int> rows_;
  FactorStructure structure_;
};

}  // namespace samplets::detail
