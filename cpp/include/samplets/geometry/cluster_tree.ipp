#pragma once

#include <memory>

#include "samplets/api/basis.hpp"
#include "samplets/core/errors.hpp"
#include "samplets/geometry/tree.hpp"

namespace samplets {

SAMPLETS_API ClusterTree::ClusterTree(const MatrixRef& points, Index leaf_size) {
  detail::require_points(points, "points");
  detail::require(leaf_size >= 2, "leaf_size must be at least 2, got ", leaf_size);
  state_ = std::make_shared<detail::Tree>(points, leaf_size, Vector::Ones(points.cols()));
}

SAMPLETS_API Index ClusterTree::n_points() const { return state_->n_points(); }

SAMPLETS_API Index ClusterTree::dimension() const { return state_->dimension(); }

SAMPLETS_API Index ClusterTree::n_clusters() const { return state_->n_clusters(); }

SAMPLETS_API int ClusterTree::depth() const { return state_->depth(); }

SAMPLETS_API int ClusterTree::level(Index cluster) const {
  return detail::Tree::level(checked(cluster));
}

SAMPLETS_API Index ClusterTree::size(Index cluster) const { return state_->size(checked(cluster)); }

SAMPLETS_API Matrix ClusterTree::lower() const { return state_->lower().transpose(); }

SAMPLETS_API Matrix ClusterTree::upper() const { return state_->upper().transpose(); }

SAMPLETS_API Matrix ClusterTree::points() const { return state_->unsorted_points(); }

SAMPLETS_API IndexVector ClusterTree::indices(Index cluster) const {
  const Index count = size(cluster);
  IndexVector rows = IndexVector::Map(&state_->order()[state_->begin(cluster)], count);
  std::sort(rows.begin(), rows.end());
  return rows;
}

SAMPLETS_API Index ClusterTree::checked(Index cluster) const {
  detail::require(cluster >= 0 && cluster < n_clusters(), "cluster must be between 0 and ",
                  n_clusters() - 1, ", got ", cluster);
  return cluster;
}

}  // namespace samplets
