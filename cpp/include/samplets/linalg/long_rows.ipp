#pragma once

#include "samplets/core/memory.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets::detail {

SAMPLETS_API Vector row_dots(const Matrix& a, const Matrix& b) {
  return parallel_sum(a.cols(), [&](Index first, Index count) -> Vector {
    if (a.rows() == 1)
      return Vector::Constant(
          1, Vector::Map(a.data() + first, count).dot(Vector::Map(b.data() + first, count)));
    Vector sums = Vector::Zero(a.rows());
    for (Index j = first; j < first + count; ++j) sums += a.col(j).cwiseProduct(b.col(j));
    return sums;
  });
}

SAMPLETS_API Matrix scaled_rows(const Vector& factors, const Matrix& x) {
  Matrix y = large_matrix(x.rows(), x.cols());
  for_entries(x, [&](Index i, Index, Index at) { y(at) = factors[i] * x(at); });
  return y;
}

SAMPLETS_API Matrix plus(const Matrix& x, const Matrix& y, double factor) {
  Matrix sum = large_matrix(x.rows(), x.cols());
  for_entries(x, [&](Index, Index, Index at) { sum(at) = x(at) + factor * y(at); });
  return sum;
}

SAMPLETS_API Matrix parallel_copy(const MatrixRef& x) {
  Matrix copy = large_matrix(x.rows(), x.cols());
  if (x.rows() >= x.cols()) {
    parallel_pass(x.rows(), [&](Index first, Index count) {
      copy.middleRows(first, count) = x.middleRows(first, count);
    });
  } else {
    for_entries(copy, [&](Index i, Index j, Index at) { copy(at) = x(i, j); });
  }
  return copy;
}

SAMPLETS_API Matrix parallel_zeros(Index rows, Index cols) {
  Matrix zeros = large_matrix(rows, cols);
  parallel_pass(zeros.size(),
                [&](Index first, Index count) { std::fill_n(zeros.data() + first, count, 0.0); });
  return zeros;
}

SAMPLETS_API Matrix to_columns(const MatrixRef& values, const std::vector<Index>& order) {
  Matrix columns = large_matrix(values.cols(), length(order));
  parallel_pass(columns.cols(), [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      for (Index j = 0; j < columns.rows(); ++j) columns(j, i) = values(order[i], j);
    }
  });
  return columns;
}

SAMPLETS_API Matrix from_columns(const Matrix& columns, const std::vector<Index>& order) {
  Matrix values = large_matrix(columns.cols(), columns.rows());
  parallel_pass(columns.cols(), [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      for (Index j = 0; j < columns.rows(); ++j) values(order[i], j) = columns(j, i);
    }
  });
  return values;
}

}  // namespace samplets::detail
