#pragma once

#include <memory>

#include "samplets/basis/moment_qr.hpp"
#include "samplets/geometry/chebyshev.hpp"
#include "samplets/geometry/tree.hpp"

namespace samplets::detail {

/// The two-scale transforms of a samplet basis.
///
/// A cluster's inputs are its points, for a leaf, or else its children's scaling distributions.
/// An orthogonal matrix Q turns them into its own scaling distributions, followed by its samplets.
class Basis {
 public:
  /// Samplets annihilate the polynomials of weighted degree below `vanishing_moments`. Later
  /// samplets of a cluster annihilate as many of the first `n_polynomials` as they can.
  Basis(std::shared_ptr<const Tree> tree, Vector weights, Index vanishing_moments,
        Index n_polynomials)
      : tree_(std::move(tree)),
        weights_(std::move(weights)),
        vanishing_moments_(vanishing_moments),
        n_moments_(
            length(PolynomialSpace::graded(weights_, real(vanishing_moments - 1), n_polynomials))) {
    const PolynomialSpace space(PolynomialSpace::graded(weights_, infinity, n_polynomials),
                                weights_.size());
    number_elements();
    require_memory(8 * real(q_offset_.back()), "the basis",
                   "lower vanishing_moments or leaf_size, or pass dimension_weights");
    q_.reserve(q_offset_.back());

    std::vector<Matrix> scaling_moments(tree_->n_clusters());
    tree_->ascend([&](Index c) {
      Matrix moments = input_moments(c, space, space.size(), scaling_moments);
      factor_moments(moments, MatrixMap(q_.data() + q_offset_[c], n_inputs(c), n_inputs(c)));
      scaling_moments[c] = moments.topRows(n_scaling(c));
    });
  }

  /// The basis with these `weights()`, `n_scaling(0)` and `all_q()`.
  Basis(std::shared_ptr<const Tree> tree, Vector weights, Index vanishing_moments, Index n_scaling,
        const ConstBlock& all_q)
      : tree_(std::move(tree)),
        weights_(std::move(weights)),
        vanishing_moments_(vanishing_moments),
        n_moments_(n_scaling) {
    number_elements();
    require(all_q.size() == q_offset_.back(), "the basis has transforms of the wrong size");
    std::copy_n(all_q.data(), all_q.size(), q_.reserve(all_q.size()));
  }

  /// A basis like another one, on a tree for which `fill(c, q)` gives the transforms.
  template <class Fill>
  Basis(std::shared_ptr<const Tree> tree, const Basis& like, const Fill& fill)
      : tree_(std::move(tree)),
        weights_(like.weights_),
        vanishing_moments_(like.vanishing_moments_),
        n_moments_(like.n_moments_) {
    number_elements();
    q_.reserve(q_offset_.back());
    tree_->descend(
        [&](Index c) { fill(c, MatrixMap(q_.data() + q_offset_[c], n_inputs(c), n_inputs(c))); });
  }

  const Tree& tree() const { return *tree_; }
  const std::shared_ptr<const Tree>& shared_tree() const { return tree_; }
  Index size() const { return tree_->n_points(); }

  Index n_scaling(Index c) const { return std::min(tree_->size(c), n_moments_); }
  Index n_inputs(Index c) const {
    return tree_->is_leaf(c) ? tree_->size(c)
                             : n_scaling(Tree::left(c)) + n_scaling(Tree::right(c));
  }

  /// How many scaling distributions go on to the parent. The root's are basis elements instead.
  Index n_passed(Index c) const { return c == 0 ? 0 : n_scaling(c); }

  /// Where the scaling distributions of c start among its parent's inputs.
  Index input_offset(Index c) const { return Tree::is_right(c) ? n_scaling(c - 1) : 0; }

  /// The basis elements of c are numbered from `first(c)`, and there are `count(c)` of them.
  Index first(Index c) const { return first_[c]; }
  Index count(Index c) const { return first_[c + 1] - first_[c]; }
  Index cluster_of(Index element) const {
    return std::upper_bound(first_.begin(), first_.end(), element) - first_.begin() - 1;
  }

  ConstMatrixMap q(Index c) const { return {q_.data() + q_offset_[c], n_inputs(c), n_inputs(c)}; }

  ConstMatrixMap all_q() const { return {q_.data(), q_offset_.back(), 1}; }
  const Vector& weights() const { return weights_; }
  Index vanishing_moments() const { return vanishing_moments_; }

  /// The mean square of T_α over a box, or 0 if the samplets annihilate it.
  double visible_share(const MultiIndex& index) const {
    double degree = 0;
    double share = 1;
    for (Index a = 0; a < length(index); ++a) {
      degree += weights_[a] * index[a];
      if (index[a] > 0) share *= 0.5;
    }
    return degree <= real(vanishing_moments_ - 1) + PolynomialSpace::slack ? 0 : share;
  }

  /// The moments of the inputs of c against its first `width` polynomials. Uses up the children's
  /// entries of `scaling_moments`.
  Matrix input_moments(Index c, const PolynomialSpace& space, Index width,
                       std::vector<Matrix>& scaling_moments) const {
    Matrix moments(n_inputs(c), width);
    if (tree_->is_leaf(c)) {
      evaluate_chebyshev(space, tree_->box(c), tree_->points(c), moments);
      return moments;
    }
    for (const Index child : {Tree::left(c), Tree::right(c)}) {
      Matrix below = std::move(scaling_moments[child]);
      moments_to_parent(space, tree_->box(c), tree_->box(child), below.leftCols(width));
      moments.middleRows(input_offset(child), below.rows()) = below.leftCols(width);
    }
    return moments;
  }

 private:
  void number_elements() {
    q_offset_.assign(tree_->n_clusters() + 1, 0);
    first_.assign(tree_->n_clusters() + 1, 0);
    for (Index c = 0; c < tree_->n_clusters(); ++c) {
      q_offset_[c + 1] = q_offset_[c] + n_inputs(c) * n_inputs(c);
      first_[c + 1] = first_[c] + n_inputs(c) - n_passed(c);
    }
  }

  std::shared_ptr<const Tree> tree_;
  Vector weights_;
  Index vanishing_moments_;
  Index n_moments_;
  std::vector<Index> q_offset_;
  std::vector<Index> first_;
  Buffer q_;
};

}  // namespace samplets::detail
