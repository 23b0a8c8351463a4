#pragma once

#include "samplets/core/random.hpp"
#include "samplets/core/threads.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// Orthonormal columns Q with ‖A - Q Qᵀ A‖ <= tolerance in the Frobenius norm, hardly more than the
/// singular vectors would need. They come a few at a time, from a step of subspace iteration on
/// what is left (Martinsson and Voronin 2016).
inline Matrix find_range(Matrix rest, double tolerance) {
  const Index n = rest.rows();
  const Index step = n < 256 ? 8 : 24;
  Matrix q(n, n);
  Index rank = 0;
  // Makes the columns of y the next ones of Q, as far as they are independent.
  const auto append = [&](Matrix y) {
    multiply_add(y, q.leftCols(rank), product(q.leftCols(rank).transpose(), y), -1);
    Index count = 0;
    for (Index j = 0; j < y.cols() && rank + count < n; ++j) {
      auto column = y.middleCols(j, 1);
      const double before = column.norm();
      for (const Index first : {rank, Index{0}}) {
        const auto earlier = q.middleCols(first, rank + count - first);
        multiply_add(column, earlier, product(earlier.transpose(), column), -1);
      }
      if (column.norm() > 1e-12 * before) q.col(rank + count++) = column / column.norm();
    }
    return count;
  };
  Random random;
  for (double left = rest.squaredNorm(); left > square(tolerance);) {
    poll_interrupt();
    Index count = append(product(rest, random.signs(rest.cols(), step)));
    const auto seen = [&] { return product(Matrix(q.middleCols(rank, count).transpose()), rest); };
    count = append(product(rest, seen().transpose()));
    if (count == 0) break;
    const Matrix parts = seen();
    multiply_add(rest, q.middleCols(rank, count), parts, -1);
    left = rest.squaredNorm();
    while (count > 1 && left + parts.row(count - 1).squaredNorm() <= square(tolerance))
      left += parts.row(--count).squaredNorm();
    rank += count;
  }
  return q.leftCols(rank);
}

}  // namespace samplets::detail
