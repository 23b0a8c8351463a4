#pragma once

#include <cassert>
#include <numeric>

#include "samplets/core/simd.hpp"
#include "samplets/core/threads.hpp"

// Dense linear algebra on Eigen blocks, on one thread, through the run-time vectorised routines.
// Outputs have contiguous columns; factors may have any strides.
namespace samplets::detail {

using Block = Eigen::Ref<Matrix>;
using ConstBlock = Eigen::Ref<const Matrix>;

template <class Dense>
simd::Operand operand(const Dense& x) {
  return {x.data(), x.rowStride(), x.colStride()};
}

/// c = a b
template <class A, class B>
void multiply(Block c, const A& a, const B& b) {
  assert(c.rows() == a.rows() && c.cols() == b.cols() && a.cols() == b.rows());
  simd::active().product({c.rows(), c.cols(), a.cols(), 1.0, operand(a), operand(b), false,
                          c.data(), c.outerStride()});
}

template <class A, class B>
Matrix product(const A& a, const B& b) {
  Matrix c(a.rows(), b.cols());
  multiply(c, a, b);
  return c;
}

/// c += alpha a b
template <class A, class B>
void multiply_add(Block c, const A& a, const B& b, double alpha = 1.0) {
  assert(c.rows() == a.rows() && c.cols() == b.cols() && a.cols() == b.rows());
  simd::active().product({c.rows(), c.cols(), a.cols(), alpha, operand(a), operand(b), true,
                          c.data(), c.outerStride()});
}

/// Rounds a row count up to whole vectors.
constexpr Index padded(Index rows) { return 8 * ceil_div(rows, 8); }

/// Splits a recursion on multiples of the tile width.
constexpr Index split_point(Index size) { return ceil_div(size, 16) * 8; }

/// x = x L⁻ᵀ for the lower triangle L of `lower`.
void divide_by_transpose(Block x, const ConstBlock& lower);

/// x = x L⁻¹ for the lower triangle L of `lower`.
void divide(Block x, const ConstBlock& lower);

/// Replaces the lower triangle by its Cholesky factor, and spoils the upper one. Returns false if
/// the matrix is not positive definite.
bool cholesky_in_place(Block a);

/// x = x (L Lᵀ)⁻¹.
void divide_by_factored(const Block& x, const ConstBlock& lower);

/// Keeps the entries that stay, and fills up with zeros. GCC 12 warns of Eigen's own way.
template <class Dense>
void resize_keeping(Dense& x, Index rows, Index cols) {
  Dense resized = Dense::Zero(rows, cols);
  const Index kept_rows = std::min(rows, x.rows());
  const Index kept_cols = std::min(cols, x.cols());
  resized.topLeftCorner(kept_rows, kept_cols) = x.topLeftCorner(kept_rows, kept_cols);
  x.swap(resized);
}

/// 0, 1, ..., count - 1
std::vector<Index> all_axes(Index count);

/// The given rows of x, in that order.
template <class Dense, class Indices>
Matrix select_rows(const Dense& x, const Indices& rows) {
  Matrix selected(length(rows), x.cols());
  for (Index j = 0; j < x.cols(); ++j) {
    for (Index i = 0; i < length(rows); ++i) selected(i, j) = x(rows[i], j);
  }
  return selected;
}

template <class Dense>
Matrix select_columns(const Dense& x, const std::vector<Index>& columns) {
  Matrix selected(x.rows(), length(columns));
  for (Index j = 0; j < selected.cols(); ++j) selected.col(j) = x.col(columns[j]);
  return selected;
}

}  // namespace samplets::detail
