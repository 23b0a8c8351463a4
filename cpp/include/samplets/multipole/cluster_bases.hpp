#pragma once

#include <mutex>

#include "samplets/geometry/tree.hpp"
#include "samplets/multipole/interpolation_nodes.hpp"

namespace samplets::detail {

/// The nested interpolation bases of a tree.
///
/// Each cluster gets nodes that suit the proportions of its box. Moments and coefficients travel
/// between levels in one common space that contains all the bases in use, so nesting is exact.
/// First `reserve` the ranks, then `finish`, then convert.
class ClusterBases {
 public:
  static constexpr Index max_rank = 1024;

  ClusterBases(const Tree& tree, Vector metric)
      : tree_(tree),
        metric_(std::move(metric)),
        shape_of_(tree.n_clusters(), nullptr),
        rank_(tree.n_clusters(), 0),
        width_(tree.n_clusters(), 0) {}

  const Tree& tree() const { return tree_; }
  const Vector& metric() const { return metric_; }

  /// Chooses the nodes of c if that is still to do. Threads may work on different clusters.
  const InterpolationNodes& prepare(Index c) {
    if (shape_of_[c] == nullptr) {
      std::vector<double> key = degree_weights(tree_.box(c));
      const Index limit = tree_.size(c) <= 128 ? 128 : max_rank;
      key.push_back(real(limit));
      const std::lock_guard<std::mutex> lock(mutex_);
      auto& shape = shapes_[key];
      if (!shape) {
        shape = std::make_unique<Shape>(
            Shape{InterpolationNodes(Vector::Map(key.data(), tree_.dimension()), limit), {}});
      }
      shape_of_[c] = shape.get();
    }
    return interpolation(c);
  }

  const InterpolationNodes& interpolation(Index c) const { return shape_of_[c]->nodes; }
  Matrix nodes(Index c, Index rank) const { return interpolation(c).nodes(tree_.box(c), rank); }

  void reserve(Index c, Index rank) { rank_[c] = std::max(rank_[c], rank); }
  Index rank(Index c) const { return rank_[c]; }

  void finish() {
    std::set<std::pair<int, MultiIndex>> used{{0, MultiIndex(tree_.dimension())}};
    for (Index c = 0; c < tree_.n_clusters(); ++c) {
      if (rank_[c] == 0) continue;
      Shape& shape = *shape_of_[c];
      for (Index i = length(shape.columns); i < rank_[c]; ++i) {
        used.emplace(shape.nodes.space().total_degree(i), shape.nodes.space()[i]);
        shape.columns.push_back(0);
      }
    }
    std::vector<MultiIndex> indices;
    indices.reserve(used.size());
    for (const auto& entry : used) indices.push_back(entry.second);
    common_ = PolynomialSpace(std::move(indices), tree_.dimension());
    for (auto& entry : shapes_) {
      Shape& shape = *entry.second;
      for (Index i = 0; i < length(shape.columns); ++i) {
        shape.columns[i] = common_.find(shape.nodes.space()[i]);
      }
    }
    for (Index c = 0; c < tree_.n_clusters(); ++c) {
      width_[c] = std::max(own_width(c), c > 0 ? width_[Tree::parent(c)] : 0);
    }
  }

  const PolynomialSpace& common() const { return common_; }

  /// How many polynomials of the common space c needs for itself, and with its ancestors.
  Index own_width(Index c) const {
    if (rank_[c] == 0) return 0;
    const auto columns = shape_of_[c]->columns.begin();
    return *std::max_element(columns, columns + rank_[c]) + 1;
  }
  Index width(Index c) const { return width_[c]; }

  /// Moments against the Newton polynomials of c, from moments in the common space.
  void newton_moments(Index c, const ConstBlock& moments, Block newton) const {
    const Shape& shape = *shape_of_[c];
    for (Index i = 0; i < newton.cols(); ++i) {
      newton.col(i).head(moments.rows()) = moments.col(shape.columns[i]);
    }
    shape.nodes.moments_to_newton(newton);
  }

  /// Adds Newton coefficients of c, which it overwrites, to coefficients in the common space.
  void add_newton(Index c, Block newton, Block coefficients) const {
    const Shape& shape = *shape_of_[c];
    shape.nodes.newton_to_coefficients(newton);
    for (Index i = 0; i < newton.cols(); ++i) coefficients.col(shape.columns[i]) += newton.col(i);
  }

 private:
  struct Shape {
    InterpolationNodes nodes;
    std::vector<Index> columns;  ///< of its polynomials in the common space
  };

  /// Coefficients along an edge shorter by the factor f decay like (5 f)^-k rather than 5^-k.
  /// The weights are rounded so that clusters share their nodes.
  std::vector<double> degree_weights(const Box& box) const {
    std::vector<double> weights(box.dimension);
    for (Index a = 0; a < box.dimension; ++a) weights[a] = box.radius(a) * metric_[a];
    const double longest = *std::max_element(weights.begin(), weights.end());
    for (double& w : weights) {
      w = w > 0 ? 1 + std::log(longest / w) / std::log(5.0) : infinity;
      w = w < 2 ? std::round(4 * w) / 4 : std::round(w);
    }
    return weights;
  }

  const Tree& tree_;
  Vector metric_;
  std::mutex mutex_;
  std::map<std::vector<double>, std::unique_ptr<Shape>> shapes_;
  std::vector<Shape*> shape_of_;
  std::vector<Index> rank_;
  std::vector<Index> width_;
  PolynomialSpace common_{{MultiIndex(1)}, 1};
};

}  // namespace samplets::detail
