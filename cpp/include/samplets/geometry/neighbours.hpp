#pragma once

#include "samplets/geometry/tree.hpp"

namespace samplets::detail {

/// Finds a tree's nearest points in a metric. It keeps its work space, so each thread needs its
/// own.
class Neighbours {
 public:
  /// The squared distance, and the point in the tree's order.
  using Found = std::vector<std::pair<double, Index>>;

  /// The `count` nearest, the nearest first, for which `accepts(point, squared distance)`.
  template <class Accepts>
  const Found& operator()(const Tree& tree, const Vector& metric, const Vector& x, Index count,
                          const Accepts& accepts) {
    found_.clear();
    count_ = count;
    bound_ = infinity;
    search(tree, metric, {x.data(), x.data(), x.size()}, 0, accepts);
    std::sort(found_.begin(), found_.end());
    found_.resize(std::min(length(found_), count));
    return found_;
  }

  const Found& operator()(const Tree& tree, const Vector& metric, const Vector& x, Index count) {
    return (*this)(tree, metric, x, count, [](Index, double) { return true; });
  }

 private:
  template <class Accepts>
  void search(const Tree& tree, const Vector& metric, const Box& x, Index c,
              const Accepts& accepts) {
    if (!tree.is_leaf(c)) {
      std::array<std::pair<double, Index>, 2> halves{};
      for (const Index half : {0, 1})
        halves[half] = {squared_distance(tree.box(Tree::left(c) + half), x, metric),
                        Tree::left(c) + half};
      if (halves[1].first < halves[0].first) std::swap(halves[0], halves[1]);
      for (const auto& [gap, half] : halves) {
        if (gap < bound_) search(tree, metric, x, half, accepts);
      }
      return;
    }
    for (Index j = tree.begin(c); j < tree.begin(c) + tree.size(c); ++j) {
      double squared = 0;
      for (Index a = 0; a < x.dimension; ++a)
        squared += square(metric[a] * (tree.points()(j, a) - x.lower[a]));
      if (squared < bound_ && accepts(j, squared)) found_.emplace_back(squared, j);
    }
    // Selecting now and then is cheaper than keeping a heap.
    if (length(found_) < (bound_ < infinity ? count_ + count_ / 2 + 1 : count_)) return;
    std::nth_element(found_.begin(), found_.begin() + count_ - 1, found_.end());
    found_.resize(count_);
    bound_ = found_.back().first;
  }

  Found found_;
  Index count_ = 0;
  double bound_ = infinity;
};

}  // namespace samplets::detail
