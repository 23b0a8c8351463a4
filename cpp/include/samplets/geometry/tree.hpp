#pragma once

#include <numeric>

#include "samplets/core/threads.hpp"
#include "samplets/geometry/box.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// A perfect binary tree over points, which it keeps sorted so that each cluster is a range.
/// Clusters are numbered level by level: the children of c are 2c + 1 and 2c + 2.
class Tree {
 public:
  enum class Cuts : std::uint8_t {
    /// At the median, with ties going by the caller's order. Sizes follow from the point count.
    even,
    /// Beside a large run of ties rather than through it, as long as sizes stay within a factor of
    /// about two. Monthly data, say, so fall into flat clusters of one month.
    beside_ties,
  };

  /// Cuts clusters along the edge that is longest in `metric`, to the depth at which even cuts
  /// leave no more than `leaf_size` >= 2 points.
  Tree(const MatrixRef& points, Index leaf_size, const Vector& metric, Cuts cuts = Cuts::even);

  /// The tree with these `points()`, `order()` and `depth()`. If it was cut beside ties, that takes
  /// its metric.
  Tree(Matrix sorted, std::vector<Index> order, int depth, const Vector& tie_metric = {});

  Index n_points() const { return points_.rows(); }
  Index dimension() const { return points_.cols(); }
  int depth() const { return depth_; }
  Index n_clusters() const { return first_on_level(depth_ + 1); }
  Index first_leaf() const { return first_on_level(depth_); }
  bool is_leaf(Index c) const { return c >= first_leaf(); }

  static Index first_on_level(int level) { return (Index{1} << level) - 1; }
  static Index left(Index c) { return 2 * c + 1; }
  static Index right(Index c) { return 2 * c + 2; }
  static Index parent(Index c) { return (c - 1) / 2; }
  static bool is_right(Index c) { return c % 2 == 0; }
  static int level(Index c) {
    int level = 0;
    while (c >= first_on_level(level + 1)) ++level;
    return level;
  }

  Index begin(Index c) const { return begin_[c]; }
  Index size(Index c) const { return size_[c]; }
  Box box(Index c) const { return {&lower_(0, c), &upper_(0, c), dimension()}; }
  const Matrix& lower() const { return lower_; }
  const Matrix& upper() const { return upper_; }
  const Matrix& points() const { return points_; }
  Points points(Index c) const { return points_.middleRows(begin(c), size(c)); }

  /// Point i of the tree is the caller's point order()[i].
  const std::vector<Index>& order() const { return order_; }

  Matrix unsorted_points() const;

  /// Calls `enter(c)` before and `leave(c)` after those of its children, on all threads. Subtrees
  /// run depth first, so little is open between the two at any time.
  template <class Enter, class Leave>
  void traverse(const Enter& enter, const Leave& leave) const {
    const int top = subtree_level();
    const auto on_level = [](int level, const auto& visit) {
      parallel_for(Index{1} << level, [&](Index i) { visit(first_on_level(level) + i); });
    };
    for (int level = 0; level < top; ++level) on_level(level, enter);
    on_level(top, [&](Index c) { depth_first(c, enter, leave); });
    for (int level = top - 1; level >= 0; --level) on_level(level, leave);
  }

  template <class Visit>
  void descend(const Visit& visit) const {
    traverse(visit, [](Index) {});
  }

  template <class Visit>
  void ascend(const Visit& visit) const {
    traverse([](Index) {}, visit);
  }

  /// Like `ascend` or `descend`, but through each subtree a level at a time, so that what is stored
  /// by cluster streams from memory.
  template <class Visit>
  void sweep(bool upward, const Visit& visit) const {
    const int top = subtree_level();
    const auto levels = [&](Index root, int count) {
      for (int step = 0; step < count; ++step) {
        const Index width = Index{1} << (upward ? count - 1 - step : step);
        for (Index c = (root + 1) * width - 1; c < (root + 2) * width - 1; ++c) visit(c);
      }
    };
    if (!upward) levels(0, top);
    parallel_for(Index{1} << top,
                 [&](Index i) { levels(first_on_level(top) + i, depth_ - top + 1); });
    if (upward) levels(0, top);
  }

 private:
  /// Where the subtrees start that are each one task.
  int subtree_level() const;

  void allocate();

  void measure(Index c);

  void divide(Index c, Index n_left);

  /// The end of the ties that is nearer to the middle of c, if the parts may have such sizes.
  Index cut_beside(Index c, Index below, Index ties) const;

  template <class Enter, class Leave>
  void depth_first(Index c, const Enter& enter, const Leave& leave) const {
    if (size(c) > 512) poll_interrupt();
    enter(c);
    if (!is_leaf(c)) {
      depth_first(left(c), enter, leave);
      depth_first(right(c), enter, leave);
    }
    leave(c);
  }

  struct Cut {
    const double* keys;
    double median;
    Index below, n_left;
  };

  Cut find_cut(Index c, const Vector& metric, Cuts cuts, double* work) const;

  void split(Index c, const Vector& metric, Cuts cuts, double* work, Index* moves);

  Matrix points_;
  std::vector<Index> order_;
  int depth_ = 0;
  std::vector<Index> begin_;
  std::vector<Index> size_;
  Matrix lower_;
  Matrix upper_;
};

}  // namespace samplets::detail
