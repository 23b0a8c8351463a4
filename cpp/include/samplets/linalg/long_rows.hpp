#pragma once

#include "samplets/linalg/dense.hpp"

// Matrices with a few rows and a column per point, on all threads.
namespace samplets::detail {

/// The sum of `part(first, count)` over ranges that cover [0, count), whatever the threads.
template <class Part>
auto parallel_sum(Index count, const Part& part) {
  constexpr Index grain = 1 << 14;
  using Value = decltype(part(count, count));
  if (count <= grain) return part(Index{0}, count);
  std::vector<Value> parts(ceil_div(count, grain));
  parallel_ranges(count, grain,
                  [&](Index first, Index size) { parts[first / grain] = part(first, size); });
  for (Index i = 1; i < length(parts); ++i) parts[0] += parts[i];
  return Value(parts[0]);
}

inline Vector row_dots(const Matrix& a, const Matrix& b) {
  return parallel_sum(a.cols(), [&](Index first, Index count) -> Vector {
    if (a.rows() == 1)
      return Vector::Constant(
          1, Vector::Map(a.data() + first, count).dot(Vector::Map(b.data() + first, count)));
    Vector sums = Vector::Zero(a.rows());
    for (Index j = first; j < first + count; ++j) sums += a.col(j).cwiseProduct(b.col(j));
    return sums;
  });
}

/// Calls `visit(row, column, position)` for each entry of such a matrix, on all threads.
template <class Visit>
void for_entries(const Matrix& shape, const Visit& visit) {
  const Index k = shape.rows();
  parallel_pass(shape.cols(), [&](Index first, Index count) {
    for (Index j = first; j < first + count && k == 1; ++j) visit(Index{0}, j, j);
    for (Index j = first; j < first + count && k > 1; ++j) {
      for (Index i = 0; i < k; ++i) visit(i, j, i + k * j);
    }
  });
}

/// diag(factors) x
inline Matrix scaled_rows(const Vector& factors, const Matrix& x) {
  Matrix y = large_matrix(x.rows(), x.cols());
  for_entries(x, [&](Index i, Index, Index at) { y(at) = factors[i] * x(at); });
  return y;
}

/// y += diag(factors) x
inline void add_scaled_rows(Matrix& y, const Vector& factors, const Matrix& x) {
  for_entries(x, [&](Index i, Index, Index at) { y(at) += factors[i] * x(at); });
}

/// x + factor y
inline Matrix plus(const Matrix& x, const Matrix& y, double factor = 1) {
  Matrix sum = large_matrix(x.rows(), x.cols());
  for_entries(x, [&](Index, Index, Index at) { sum(at) = x(at) + factor * y(at); });
  return sum;
}

inline Vector row_norms(const Matrix& a) { return row_dots(a, a).cwiseSqrt(); }

/// A copy whose pages all threads fault in.
inline Matrix parallel_copy(const MatrixRef& x) {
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

inline Matrix parallel_zeros(Index rows, Index cols) {
  Matrix zeros = large_matrix(rows, cols);
  parallel_pass(zeros.size(),
                [&](Index first, Index count) { std::fill_n(zeros.data() + first, count, 0.0); });
  return zeros;
}

/// Inside the library, k right-hand sides are a k × n matrix, so that the entries of one point
/// are adjacent. This takes row order[i] of the caller's n × k matrix to column i.
inline Matrix to_columns(const MatrixRef& values, const std::vector<Index>& order) {
  Matrix columns = large_matrix(values.cols(), length(order));
  parallel_pass(columns.cols(), [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      for (Index j = 0; j < columns.rows(); ++j) columns(j, i) = values(order[i], j);
    }
  });
  return columns;
}

/// The inverse of `to_columns`.
inline Matrix from_columns(const Matrix& columns, const std::vector<Index>& order) {
  Matrix values = large_matrix(columns.cols(), columns.rows());
  parallel_pass(columns.cols(), [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      for (Index j = 0; j < columns.rows(); ++j) values(order[i], j) = columns(j, i);
    }
  });
  return values;
}

}  // namespace samplets::detail
