#pragma once

#include "samplets/sums/clusters/cluster_bases.hpp"

namespace samplets::detail {

SAMPLETS_API ClusterBases::ClusterBases(const Tree& tree, Vector metric)
    : tree_(tree),
      metric_(std::move(metric)),
      shape_of_(tree.n_clusters(), nullptr),
      rank_(tree.n_clusters(), 0),
      width_(tree.n_clusters(), 0) {}

SAMPLETS_API const InterpolationNodes& ClusterBases::prepare(Index c) {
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

SAMPLETS_API void ClusterBases::finish() {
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
    width_[c] = std::max(basis_width(c), c > 0 ? width_[Tree::parent(c)] : 0);
  }
}

SAMPLETS_API Index ClusterBases::basis_width(Index c) const {
  if (rank_[c] == 0) return 0;
  const auto columns = shape_of_[c]->columns.begin();
  return *std::max_element(columns, columns + rank_[c]) + 1;
}

SAMPLETS_API void ClusterBases::newton_moments(Index c, const ConstBlock& moments,
                                               Block newton) const {
  const Shape& shape = *shape_of_[c];
  for (Index i = 0; i < newton.cols(); ++i) {
    newton.col(i).head(moments.rows()) = moments.col(shape.columns[i]);
  }
  shape.nodes.moments_to_newton(newton);
}

SAMPLETS_API void ClusterBases::add_newton(Index c, Block newton, Block coefficients) const {
  const Shape& shape = *shape_of_[c];
  shape.nodes.newton_to_coefficients(newton);
  for (Index i = 0; i < newton.cols(); ++i) coefficients.col(shape.columns[i]) += newton.col(i);
}

SAMPLETS_API std::vector<double> ClusterBases::degree_weights(const Box& box) const {
  std::vector<double> weights(box.dimension);
  for (Index a = 0; a < box.dimension; ++a) weights[a] = box.radius(a) * metric_[a];
  const double longest = *std::max_element(weights.begin(), weights.end());
  for (double& w : weights) {
    w = w > 0 ? 1 + std::log(longest / w) / std::log(5.0) : infinity;
    w = w < 2 ? std::round(4 * w) / 4 : std::round(w);
  }
  return weights;
}

}  // namespace samplets::detail
