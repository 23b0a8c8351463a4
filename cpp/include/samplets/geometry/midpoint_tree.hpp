#pragma once

#include <numeric>

#include "samplets/geometry/box.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets::detail {

/// A binary tree down to single points, whose boxes are cut in the middle of their longest edge.
///
/// Such cuts fall into the gaps between tracks or slices, where one at the median would leave a few
/// strays on the wrong side. So the diameter of a node tells the spacing of its points. The n - 1
/// inner nodes come first, each before its children; node n - 1 + i is the i-th point from the
/// left.
class MidpointTree {
 public:
  /// The points are the columns.
  MidpointTree(Matrix points, Vector metric)
      : metric_(std::move(metric)),
        points_(std::move(points)),
        order_(points_.cols()),
        parents_(n_nodes()),
        nodes_(new Node[n_inner()]),
        boxes_(2 * dimension(), n_inner()) {
    parallel_pass(n_points(), [&](Index first, Index count) {
      std::iota(order_.data() + first, order_.data() + first + count, static_cast<int>(first));
    });
    parents_[0] = -1;
    std::vector<Part> level{{0, 0, n_points(), 0}};
    std::vector<Part> small;
    while (!level.empty()) {
      const auto large = std::stable_partition(
          level.begin(), level.end(), [](const Part& part) { return part.size > task_size; });
      std::copy_if(large, level.end(), std::back_inserter(small),
                   [](const Part& part) { return part.size > 1; });
      std::vector<Part> next(2 * (large - level.begin()));
      parallel_for(length(next) / 2,
                   [&](Index i) { std::tie(next[2 * i], next[2 * i + 1]) = split(level[i]); });
      std::transform(level.begin(), large, std::back_inserter(top_),
                     [](const Part& part) { return part.node; });
      level = std::move(next);
    }
    parallel_for(length(small), [&](Index i) { grow(small[i]); });
    std::transform(small.begin(), small.end(), std::back_inserter(tasks_),
                   [](const Part& part) { return part.node; });
  }

  Index n_points() const { return points_.cols(); }
  Index dimension() const { return points_.rows(); }
  Index n_inner() const { return n_points() - 1; }
  Index n_nodes() const { return 2 * n_points() - 1; }
  const Vector& metric() const { return metric_; }

  bool is_leaf(Index node) const { return node >= n_inner(); }
  Index left(Index node) const { return nodes_[node].left; }
  Index right(Index node) const { return nodes_[node].right; }
  Index parent(Index node) const { return parents_[node]; }
  Index sibling(Index node) const { return left(parent(node)) + right(parent(node)) - node; }
  Index size(Index node) const { return is_leaf(node) ? 1 : nodes_[node].size; }
  double diameter(Index node) const { return is_leaf(node) ? 0 : nodes_[node].diameter; }

  /// The caller's number for the point of a leaf.
  int point(Index leaf) const { return order_[leaf - n_inner()]; }

  Box box(Index node) const {
    if (is_leaf(node))
      return {&points_(0, node - n_inner()), &points_(0, node - n_inner()), dimension()};
    return {&boxes_(0, node), &boxes_(dimension(), node), dimension()};
  }

  /// Visits each inner node after its children, on all threads.
  template <class Visit>
  void ascend(const Visit& visit) const {
    parallel_for(length(tasks_), [&](Index i) {
      for (Index node = tasks_[i] + size(tasks_[i]) - 2; node >= tasks_[i]; --node) visit(node);
    });
    std::for_each(top_.rbegin(), top_.rend(), visit);
  }

  /// And before them.
  template <class Visit>
  void descend(const Visit& visit) const {
    std::for_each(top_.begin(), top_.end(), visit);
    parallel_for(length(tasks_), [&](Index i) {
      for (Index node = tasks_[i]; node < tasks_[i] + size(tasks_[i]) - 1; ++node) visit(node);
    });
  }

 private:
  static constexpr Index task_size = 4096;

  struct Node {
    int left, right, size;
    double diameter;
  };

  struct Part {
    Index node, begin, size;
    int depth;
  };

  void grow(const Part& part) {
    if (part.size == 1) return;
    const auto [first, second] = split(part);
    grow(first);
    grow(second);
  }

  std::pair<Part, Part> split(const Part& part) {
    const Index d = dimension();
    double* x = &points_(0, part.begin);
    Index axis = 0;
    double longest = 0;
    for (Index a = 0; a < d; ++a) {
      double lower = x[a];
      double upper = x[a];
      for (Index i = 1; i < part.size; ++i) {
        lower = std::min(lower, x[d * i + a]);
        upper = std::max(upper, x[d * i + a]);
      }
      boxes_(a, part.node) = lower;
      boxes_(d + a, part.node) = upper;
      if ((upper - lower) * metric_[a] > longest)
        std::tie(axis, longest) = std::pair{a, (upper - lower) * metric_[a]};
    }
    // Points on very many scales would be peeled off one by one.
    const double cut =
        part.depth < 150 ? box(part.node).centre(axis) : x[d * (part.size / 2) + axis];
    int* order = order_.data() + part.begin;
    Index below = 0;
    for (Index i = 0; i < part.size && longest > 0; ++i) {  // without a branch to mispredict
      const bool goes_left = x[d * i + axis] < cut;
      for (Index a = 0; a < d; ++a) std::swap(x[d * i + a], x[d * below + a]);
      std::swap(order[i], order[below]);
      below += static_cast<Index>(goes_left);
    }
    if (below == 0 || below == part.size) below = part.size / 2;

    const auto child = [&](Index node, Index begin, Index size) {
      const Part own{size > 1 ? node : n_inner() + begin, begin, size, part.depth + 1};
      parents_[own.node] = static_cast<int>(part.node);
      return own;
    };
    const Part first = child(part.node + 1, part.begin, below);
    const Part second = child(part.node + below, part.begin + below, part.size - below);
    nodes_[part.node] = {static_cast<int>(first.node), static_cast<int>(second.node),
                         static_cast<int>(part.size), detail::diameter(box(part.node), metric_)};
    return {first, second};
  }

  Vector metric_;
  Matrix points_;
  Eigen::VectorXi order_;
  Eigen::VectorXi parents_;
  std::unique_ptr<Node[]> nodes_;
  Matrix boxes_;
  std::vector<Index> top_;    ///< the nodes above the tasks, level by level
  std::vector<Index> tasks_;  ///< the subtrees that are each one task
};

}  // namespace samplets::detail
