#pragma once

#include "samplets/core/threads.hpp"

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

Vector row_dots(const Matrix& a, const Matrix& b);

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
Matrix scaled_rows(const Vector& factors, const Matrix& x);

/// y += diag(factors) x
inline void add_scaled_rows(Matrix& y, const Vector& factors, const Matrix& x) {
  for_entries(x, [&](Index i, Index, Index at) { y(at) += factors[i] * x(at); });
}

/// x + factor y
Matrix plus(const Matrix& x, const Matrix& y, double factor = 1);

inline Vector row_norms(const Matrix& a) { return row_dots(a, a).cwiseSqrt(); }

/// A copy whose pages all threads fault in.
Matrix parallel_copy(const MatrixRef& x);

Matrix parallel_zeros(Index rows, Index cols);

/// Inside the library, k right-hand sides are a k × n matrix, so that the entries of one point
/// are adjacent. This takes row order[i] of the caller's n × k matrix to column i.
Matrix to_columns(const MatrixRef& values, const std::vector<Index>& order);

/// The inverse of `to_columns`.
Matrix from_columns(const Matrix& columns, const std::vector<Index>& order);

}  // namespace samplets::detail
