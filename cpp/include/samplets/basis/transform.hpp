#pragma once

#include "samplets/basis/basis.hpp"

// The fast transforms take and give one column per point or coefficient. A cluster's scaling
// coefficients wait for its parent in the place of its first points, so no other storage is needed.
namespace samplets::detail {

/// coefficients = T values, for values in the tree's order, which it overwrites.
void transform_columns(const Basis& basis, MatrixMap values, MatrixMap coefficients);

/// values = Tᵀ coefficients, in the tree's order.
void inverse_transform_columns(const Basis& basis, ConstMatrixMap coefficients, MatrixMap values);

Matrix transform_columns(const Basis& basis, Matrix values);

Matrix inverse_transform_columns(const Basis& basis, const Matrix& coefficients);

/// T values, for the caller's n × k layout and order.
Matrix transform(const Basis& basis, const MatrixRef& values);

/// Tᵀ coefficients, for the caller's n × k layout and order.
Matrix inverse_transform(const Basis& basis, const MatrixRef& coefficients);

/// Calls `visit(c, weights)` for the clusters from a leaf up to the root. The weights have a row
/// for each basis element of c and a column for each point of the leaf.
template <class Visit>
void for_path(const Basis& basis, Index leaf, const Visit& visit) {
  Matrix weights = basis.q(leaf).transpose();
  for (Index c = leaf;; c = Tree::parent(c)) {
    visit(c, weights.bottomRows(basis.count(c)));
    if (c == 0) return;
    const auto q = basis.q(Tree::parent(c));
    weights = product(q.middleRows(basis.input_offset(c), basis.n_scaling(c)).transpose(),
                      weights.topRows(basis.n_scaling(c)));
  }
}

/// The last `count` functions of c, one a row, at its points. Its basis elements are the last.
Matrix cluster_functions(const Basis& basis, Index c, Index count);

/// T with a column per point in the caller's order. The column of a point holds the elements of
/// the clusters on the path from the root to its leaf.
SparseMatrix transform_matrix(const Basis& basis);

}  // namespace samplets::detail
