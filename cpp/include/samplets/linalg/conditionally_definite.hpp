#pragma once

#include "samplets/linalg/dense.hpp"

// Small dense kernel matrices, made positive definite for Cholesky.
namespace samplets::detail {

/// For a conditionally positive definite K, polynomials Q and functionals Z with Zᵀ Q = I, the
/// matrix K - Q Bᵀ - B Qᵀ with this B is positive definite, and equals K on the weights that
/// annihilate Q. It is the covariance of a field whose polynomial part Z reads off exactly.
inline Matrix polynomial_update(const Matrix& q, const Matrix& z, Matrix kz, double variance) {
  Matrix core = product(z.transpose(), kz);
  core.diagonal().array() += variance;
  multiply_add(kz, q, core, -0.5);
  return kz;
}

/// Applies `polynomial_update`, with Z on the first `n_known` rows if they determine Q. Then the
/// later rows given those are exactly what intrinsic kriging makes of them.
inline void make_definite(Block matrix, const Matrix& q, Index n_known) {
  if (q.cols() == 0) return;
  Matrix z = Matrix::Zero(q.rows(), q.cols());
  for (const Index rows : {n_known, q.rows()}) {
    Matrix gram = product(q.topRows(rows).transpose(), q.topRows(rows));
    const bool determined = cholesky_in_place(gram) && gram.diagonal().minCoeff() > 1e-4;
    if (!determined && rows < q.rows()) continue;
    z.topRows(rows) = q.topRows(rows);
    divide_by_factored(z.topRows(rows), gram);
    break;
  }
  const double variance = std::max(matrix.col(0).cwiseAbs().maxCoeff(), 1e-300);
  const Matrix b = polynomial_update(q, z, product(matrix, z), variance);
  multiply_add(matrix, q, b.transpose(), -1);
  multiply_add(matrix, b, q.transpose(), -1);
}

}  // namespace samplets::detail
