#pragma once

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// A ≈ L Lᵀ for a semidefinite matrix, of which only the diagonal and the pivots' columns are made.
struct PivotedCholesky {
  using Column = std::function<Matrix(Index first, Index count, Index pivot)>;

  Matrix factor;  ///< L, whose rows at the pivots are a lower triangle
  std::vector<Index> pivots;
  Vector rest;  ///< the diagonal of A - L Lᵀ

  /// It stops at `max_rank`, or where no rest exceeds `floor(rank)`. If the matrix has errors, an
  /// entry of L may be `clamped` to what its row has left, so that they add no variance.
  PivotedCholesky(Vector diagonal, Index max_rank, const std::function<double(Index)>& floor,
                  const Column& column, bool clamped = false);

  Index rank() const { return length(pivots); }
};

/// R with R Rᵀ = a, for a matrix that is semidefinite up to small errors.
Matrix semidefinite_root(const Matrix& a);

}  // namespace samplets::detail
