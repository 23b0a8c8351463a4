#pragma once

#include <numeric>

#include "samplets/geometry/box.hpp"
#include "samplets/geometry/median.hpp"
#include "samplets/linalg/long_rows.hpp"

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
  Tree(const MatrixRef& points, Index leaf_size, const Vector& metric, Cuts cuts = Cuts::even)
      : points_(parallel_copy(points)), order_(points.rows()) {
    while (ceil_div(n_points(), Index{1} << depth_) > leaf_size) ++depth_;
    std::iota(order_.begin(), order_.end(), Index{0});
    allocate();
    Buffer work(2 * n_points());
    IndexVector moves(2 * n_points());
    descend([&](Index c) {
      measure(c);
      if (!is_leaf(c))
        split(c, metric, cuts, work.data() + 2 * begin(c), moves.data() + 2 * begin(c));
    });
  }

  /// The tree with these `points()`, `order()` and `depth()`. If it was cut beside ties, that takes
  /// its metric.
  Tree(Matrix sorted, std::vector<Index> order, int depth, const Vector& tie_metric = {})
      : points_(std::move(sorted)), order_(std::move(order)), depth_(depth) {
    allocate();
    Buffer work(tie_metric.size() > 0 ? 2 * n_points() : 0);
    descend([&](Index c) {
      measure(c);
      if (is_leaf(c)) return;
      divide(c,
             tie_metric.size() == 0
                 ? size(c) / 2
                 : find_cut(c, tie_metric, Cuts::beside_ties, work.data() + 2 * begin(c)).n_left);
    });
  }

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

  Matrix unsorted_points() const {
    Matrix unsorted(n_points(), dimension());
    for (Index i = 0; i < n_points(); ++i) unsorted.row(order_[i]) = points_.row(i);
    return unsorted;
  }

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
  int subtree_level() const {
    const Index subtrees = std::max<Index>(Index{16} * get_num_threads(), n_points() / 4096);
    int top = 0;
    while (top < depth_ && (1 << top) < subtrees) ++top;
    return top;
  }

  void allocate() {
    begin_.assign(n_clusters(), 0);
    size_.assign(n_clusters(), n_points());
    lower_.resize(dimension(), n_clusters());
    upper_.resize(dimension(), n_clusters());
  }

  void measure(Index c) {
    for (Index a = 0; a < dimension(); ++a) {
      const Eigen::Map<const Vector> coordinates(&points_(begin(c), a), size(c));
      lower_(a, c) = coordinates.minCoeff();
      upper_(a, c) = coordinates.maxCoeff();
    }
  }

  void divide(Index c, Index n_left) {
    begin_[left(c)] = begin(c);
    size_[left(c)] = n_left;
    begin_[right(c)] = begin(c) + n_left;
    size_[right(c)] = size(c) - n_left;
  }

  /// The end of the ties that is nearer to the middle of c, if the parts may have such sizes.
  Index cut_beside(Index c, Index below, Index ties) const {
    const Index half = size(c) / 2;
    const Index cut = half - below <= below + ties - half ? below : below + ties;
    const double even = real(n_points()) / real(Index{2} << level(c));
    const auto fits = [=](Index part) {
      return real(part) >= 0.45 * even && real(part) <= 2 * even;
    };
    const bool roomy = n_points() >> depth_ >= 4;  // or else a leaf could end up empty
    return roomy && 16 * ties >= size(c) && fits(cut) && fits(size(c) - cut) ? cut : half;
  }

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

  Cut find_cut(Index c, const Vector& metric, Cuts cuts, double* work) const {
    const Index count = size(c);
    Index axis = 0;
    (upper_.col(c) - lower_.col(c)).cwiseProduct(metric).maxCoeff(&axis);
    const double* keys = &points_(begin(c), axis);
    const double median = select_rank(keys, count, count / 2, work);
    const Index below = std::count_if(keys, keys + count, [=](double x) { return x < median; });
    if (cuts == Cuts::even) return {keys, median, below, count / 2};
    return {keys, median, below, cut_beside(c, below, std::count(keys, keys + count, median))};
  }

  void split(Index c, const Vector& metric, Cuts cuts, double* work, Index* moves) {
    const Index count = size(c);
    const auto [keys, median, below, n_left] = find_cut(c, metric, cuts, work);
    divide(c, n_left);

    Index ties = n_left - below;
    Index to_left = 0;
    for (Index i = 0; i < count; ++i) {
      const Index tie = static_cast<Index>(keys[i] == median) & static_cast<Index>(ties > 0);
      const Index goes_left = static_cast<Index>(keys[i] < median) | tie;
      const Index to_right = n_left + i - to_left;
      moves[i] = to_right + goes_left * (to_left - to_right);
      to_left += goes_left;
      ties -= tie;
    }
    const auto permute = [&](auto* data, auto* spare) {
      // The root has all threads to itself.
      parallel_pass(count, [&](Index first, Index size) {
        for (Index i = first; i < first + size; ++i) spare[moves[i]] = data[i];
      });
      parallel_pass(
          count, [&](Index first, Index size) { std::copy_n(spare + first, size, data + first); });
    };
    for (Index a = 0; a < dimension(); ++a) permute(&points_(begin(c), a), work);
    permute(&order_[begin(c)], moves + count);
  }

  Matrix points_;
  std::vector<Index> order_;
  int depth_ = 0;
  std::vector<Index> begin_;
  std::vector<Index> size_;
  Matrix lower_;
  Matrix upper_;
};

}  // namespace samplets::detail
