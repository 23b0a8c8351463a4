#pragma once

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// R with R Rᵀ = a, for a matrix that is semidefinite up to small errors, by pivoted Cholesky.
inline Matrix semidefinite_root(const Matrix& a) {
  Matrix root = Matrix::Zero(a.rows(), a.rows());
  Vector rest = a.diagonal();
  const double floor = 1e-10 * rest.maxCoeff();
  for (Index j = 0, pivot = 0; j < a.rows() && rest.maxCoeff(&pivot) > floor; ++j) {
    poll_interrupt();
    root.col(j) = a.col(pivot);
    multiply_add(root.middleCols(j, 1), root.leftCols(j), root.row(pivot).head(j).transpose(), -1);
    const Vector bound = rest.cwiseMax(0.0).cwiseSqrt();  // errors must not add variance
    root.col(j) = (root.col(j) / std::sqrt(rest[pivot])).cwiseMin(bound).cwiseMax(-bound);
    rest -= root.col(j).cwiseAbs2();
    rest[pivot] = 0;
  }
  return root;
}

}  // namespace samplets::detail
