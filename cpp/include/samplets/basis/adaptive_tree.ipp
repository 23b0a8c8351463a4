#pragma once

#include "samplets/basis/adaptive_tree.hpp"
#include "samplets/basis/compressed_data.hpp"
#include "samplets/core/random.hpp"

namespace samplets::detail {

SAMPLETS_API Matrix cluster_energies(const Basis& basis, const Matrix& coefficients) {
  Matrix energies(coefficients.cols(), basis.tree().n_clusters());
  for (Index c = 0; c < energies.cols(); ++c) {
    for (Index j = 0; j < energies.rows(); ++j)
      energies(j, c) = coefficients.col(j).segment(basis.first(c), basis.count(c)).squaredNorm();
  }
  return energies;
}

SAMPLETS_API Vector subtree_sums(Vector sums) {
  for (Index c = sums.size() - 1; c > 0; --c) sums[Tree::parent(c)] += sums[c];
  return sums;
}

/// The inner clusters by the modified energy of their children, from the largest down, which puts
/// parents first (Binev and DeVore). It shrinks with depth, so that a long chain must earn its
/// cost.
inline std::vector<Index> refinement_order(const Tree& tree, const Vector& energy) {
  std::vector<double> priority(tree.first_leaf());
  for (Index c = 0; c < tree.first_leaf(); ++c) {
    const double modified = c == 0 ? energy[0] : priority[Tree::parent(c)];
    const double below = energy[Tree::left(c)] + energy[Tree::right(c)];
    priority[c] = below > 0 ? std::min(below / (energy[c] + modified), 1.0) * modified : 0;
  }
  std::vector<Index> order(tree.first_leaf());
  std::iota(order.begin(), order.end(), Index{0});
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return priority[a] > priority[b]; });
  return order;
}

}  // namespace samplets::detail

namespace samplets {

SAMPLETS_API AdaptiveTree::AdaptiveTree(const SampletBasis& basis, const MatrixRef& values,
                                        double rtol) {
  using detail::Tree;
  const double allowed = detail::allowed_share(rtol);
  const detail::Basis& elements = detail::Access::state(basis);
  const Tree& tree = elements.tree();
  const detail::UnitCoefficients unit(basis, values);
  Matrix energies = detail::cluster_energies(elements, unit.values);
  energies =
      energies.rowwise().sum().cwiseMax(1e-300).cwiseInverse().eval().asDiagonal() * energies;

  // The modified energies do not bound the error, so they only give the order. Taking
  // refinements back from the last adds up the error without cancellation.
  auto refined =
      detail::refinement_order(tree, detail::subtree_sums(energies.colwise().sum().transpose()));
  for (Vector lost = Vector::Zero(energies.rows()); !refined.empty(); refined.pop_back()) {
    lost += energies.col(Tree::left(refined.back())) + energies.col(Tree::right(refined.back()));
    if (lost.maxCoeff() > allowed) break;
  }

  std::vector<bool> is_refined(tree.n_clusters(), false);
  std::vector<bool> kept(basis.size(), false);
  std::vector<Index> leaves;
  for (const Index c : refined) is_refined[c] = true;
  for (std::vector<Index> stack{0}; !stack.empty();) {
    const Index c = stack.back();
    stack.pop_back();
    std::fill_n(kept.begin() + elements.first(c), elements.count(c), true);
    if (is_refined[c]) {
      stack.insert(stack.end(), {Tree::right(c), Tree::left(c)});
    } else {
      leaves.push_back(c);
    }
  }
  const auto data =
      detail::sparsify(basis, unit, [&](Index i, Index) { return static_cast<bool>(kept[i]); });
  state_ = std::make_shared<const detail::AdaptiveState>(
      detail::AdaptiveState{detail::Access::wrap<CompressedData>(data), std::move(leaves)});
}

SAMPLETS_API Index AdaptiveTree::n_leaves() const { return detail::length(state_->leaves); }

SAMPLETS_API IndexVector AdaptiveTree::clusters() const {
  return IndexVector::Map(state_->leaves.data(), n_leaves());
}

SAMPLETS_API IndexVector AdaptiveTree::labels() const {
  IndexVector leaf_of(tree().n_points());
  for (Index l = 0; l < n_leaves(); ++l) {
    const Index c = state_->leaves[l];
    for (Index i = 0; i < tree().size(c); ++i) leaf_of[tree().order()[tree().begin(c) + i]] = l;
  }
  return leaf_of;
}

SAMPLETS_API const CompressedData& AdaptiveTree::data() const { return state_->data; }

SAMPLETS_API IndexVector AdaptiveTree::subsample(Index n, std::uint64_t seed) const {
  detail::require(n >= 0 && n <= tree().n_points(), "n must be between 0 and the ",
                  tree().n_points(), " points, got ", n);
  std::vector<Index> rows = tree().order();
  std::vector<std::pair<Index, Index>> open;  // where a leaf's undrawn rows begin, and their count
  for (const Index c : state_->leaves) open.emplace_back(tree().begin(c), tree().size(c));
  detail::Random random(seed);
  IndexVector drawn(n);
  for (Index& row : drawn) {
    auto& leaf = open[random.below(detail::length(open))];
    Index& slot = rows[leaf.first + random.below(leaf.second)];
    row = slot;
    slot = rows[leaf.first + --leaf.second];
    if (leaf.second > 0) continue;
    leaf = open.back();
    open.pop_back();
  }
  return drawn;
}

SAMPLETS_API Matrix AdaptiveTree::sample_points(Index n, std::uint64_t seed) const {
  detail::require(n >= 0, "n must not be negative, got ", n);
  detail::require_memory(8 * detail::real(n) * detail::real(tree().dimension()), "the sample",
                         "lower n");
  detail::Random random(seed);
  Matrix points(n, tree().dimension());
  for (Index i = 0; i < n; ++i) {
    const detail::Box box = tree().box(state_->leaves[random.below(n_leaves())]);
    for (Index a = 0; a < box.dimension; ++a) {
      points(i, a) = std::min(box.lower[a] + random.uniform() * 2 * box.radius(a), box.upper[a]);
    }
  }
  return points;
}

SAMPLETS_API const detail::Tree& AdaptiveTree::tree() const {
  return detail::Access::state(state_->data).basis->tree();
}

}  // namespace samplets
