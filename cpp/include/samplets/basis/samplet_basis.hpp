#pragma once

#include "samplets/basis/basis_options.hpp"
#include "samplets/basis/transform.hpp"
#include "samplets/geometry/cluster_tree.hpp"

namespace samplets {

/// An orthonormal multiresolution basis for values at scattered points.
///
/// Its elements are the rows of an orthogonal matrix T, from coarse to fine. All but the first
/// `n_scaling()` are samplets: each lives on one cluster and annihilates polynomials, so smooth
/// data have small coefficients. Given the tree, construction and transforms take linear time.
///
///     samplets::SampletBasis basis(points, 4);
///     samplets::Vector coefficients = basis.transform(values);
///     samplets::Vector same_values = basis.inverse_transform(coefficients);
class SampletBasis {
 public:
  SampletBasis(const MatrixRef& points, const BasisOptions& options) {
    detail::require_points(points, "points");
    state_ = detail::make_basis(points, options, Vector::Ones(points.cols()));
  }

  explicit SampletBasis(const MatrixRef& points, Index vanishing_moments = 4)
      : SampletBasis(points, BasisOptions{vanishing_moments, {}, {}, {}}) {}

  Index size() const { return state_->size(); }
  Index n_scaling() const { return state_->n_scaling(0); }
  Index vanishing_moments() const { return state_->vanishing_moments(); }
  ClusterTree tree() const { return detail::Access::wrap<ClusterTree>(state_->shared_tree()); }

  /// T values, for one column or many.
  Matrix transform(const MatrixRef& values) const {
    detail::require_shape(values, size(), "values");
    return detail::checked_result(detail::transform(*state_, values), values, "values");
  }

  /// Tᵀ coefficients.
  Matrix inverse_transform(const MatrixRef& coefficients) const {
    detail::require_shape(coefficients, size(), "coefficients");
    return detail::checked_result(detail::inverse_transform(*state_, coefficients), coefficients,
                                  "coefficients");
  }

  /// T, which has O(n log n) entries.
  SparseMatrix to_sparse() const { return detail::transform_matrix(*state_); }

  /// For each element, the cluster of `tree()` that it lives on.
  IndexVector clusters() const {
    IndexVector owners(size());
    for (Index c = 0; c < state_->tree().n_clusters(); ++c) {
      owners.segment(state_->first(c), state_->count(c)).setConstant(c);
    }
    return owners;
  }

  /// For each element, the level of its cluster.
  IndexVector levels() const {
    return clusters().unaryExpr([](Index c) { return Index{detail::Tree::level(c)}; });
  }

  /// The points outside which element `i` vanishes, ascending.
  IndexVector support(Index i) const {
    detail::require(i >= 0 && i < size(), "i must be between 0 and ", size() - 1, ", got ", i);
    return tree().indices(state_->cluster_of(i));
  }

 private:
  friend detail::Access;
  explicit SampletBasis(std::shared_ptr<const detail::Basis> state) : state_(std::move(state)) {}

  std::shared_ptr<const detail::Basis> state_;
};

}  // namespace samplets
