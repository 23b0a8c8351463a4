#pragma once

#include "samplets/linalg/conditionally_definite.hpp"

namespace samplets::detail {

SAMPLETS_API Matrix polynomial_update(const Matrix& q, const Matrix& z, Matrix kz,
                                      double variance) {
  Matrix core = product(z.transpose(), kz);
  core.diagonal().array() += variance;
  multiply_add(kz, q, core, -0.5);
  return kz;
}

SAMPLETS_API Matrix make_definite(Block matrix, const Matrix& q, Index n_known) {
  if (q.cols() == 0) return q;
  Matrix z = Matrix::Zero(q.rows(), q.cols());
  for (const Index rows : {n_known, q.rows()}) {
    Matrix gram = product(q.topRows(rows).transpose(), q.topRows(rows));
    const bool determined = cholesky_in_place(gram) && gram.diagonal().minCoeff() > 1e-4;
    if (!determined && rows < q.rows()) continue;
    z.topRows(rows) = q.topRows(rows);
    divide_by_factored(z.topRows(rows), gram);
    break;
  }
  // One column may vanish: a thin plate does at the distance 1.
  const double variance = std::max(
      {matrix.col(0).cwiseAbs().maxCoeff(), matrix.bottomRows(1).cwiseAbs().maxCoeff(), 1e-300});
  constexpr Index width = 16;
  const Index n = q.rows();
  Matrix kz = Matrix::Zero(n, q.cols());
  for (Index j = 0; j < n; j += width) {
    const Index count = std::min(width, n - j);
    auto panel = matrix.block(j, j, n - j, count);
    for (Index c = 1; c < count; ++c) panel.col(c).head(c) = panel.row(c).head(c).transpose();
    multiply_add(kz.bottomRows(n - j), panel, z.middleRows(j, count));
    for (Index c = 0; c < q.cols(); ++c)
      multiply_add(kz.block(j, c, count, 1), panel.bottomRows(n - j - count).transpose(),
                   z.col(c).tail(n - j - count));
  }
  const Matrix b = polynomial_update(q, z, std::move(kz), variance);
  Matrix left(n, 2 * q.cols());
  Matrix right(n, 2 * q.cols());
  left << q, b;
  right << b, q;
  for (Index j = 0; j < n; j += width) {
    const Index count = std::min(width, n - j);
    multiply_add(matrix.block(j, j, n - j, count), left.bottomRows(n - j),
                 right.middleRows(j, count).transpose(), -1);
  }
  return z;
}

}  // namespace samplets::detail
