#pragma once

#include <memory>

#include "samplets/geometry/tree.hpp"

namespace samplets {

/// A balanced binary tree of clusters: each is halved at the median of its box's longest edge.
///
/// Clusters are numbered level by level. The root is 0, the children of c are 2c + 1 and 2c + 2,
/// and all leaves are on level `depth()`.
///
///     samplets::ClusterTree tree(points, 32);
///     samplets::IndexVector left_half = tree.indices(1);
class ClusterTree {
 public:
  /// No leaf gets more than `leaf_size` points.
  explicit ClusterTree(const MatrixRef& points, Index leaf_size = 32) {
    detail::require_points(points, "points");
    detail::require(leaf_size >= 2, "leaf_size must be at least 2, got ", leaf_size);
    state_ = std::make_shared<detail::Tree>(points, leaf_size, Vector::Ones(points.cols()));
  }

  Index n_points() const { return state_->n_points(); }
  Index dimension() const { return state_->dimension(); }
  Index n_clusters() const { return state_->n_clusters(); }
  int depth() const { return state_->depth(); }

  int level(Index cluster) const { return detail::Tree::level(checked(cluster)); }
  Index size(Index cluster) const { return state_->size(checked(cluster)); }

  /// Opposite corners of the smallest box around each cluster, one row per cluster.
  Matrix lower() const { return state_->lower().transpose(); }
  Matrix upper() const { return state_->upper().transpose(); }

  /// The points, in the caller's order.
  Matrix points() const { return state_->unsorted_points(); }

  /// The cluster's points, as ascending row numbers of the caller's points.
  IndexVector indices(Index cluster) const {
    const Index count = size(cluster);
    IndexVector rows = IndexVector::Map(&state_->order()[state_->begin(cluster)], count);
    std::sort(rows.begin(), rows.end());
    return rows;
  }

 private:
  friend detail::Access;
  explicit ClusterTree(std::shared_ptr<const detail::Tree> state) : state_(std::move(state)) {}

  Index checked(Index cluster) const {
    detail::require(cluster >= 0 && cluster < n_clusters(), "cluster must be between 0 and ",
                    n_clusters() - 1, ", got ", cluster);
    return cluster;
  }

  std::shared_ptr<const detail::Tree> state_;
};

}  // namespace samplets
