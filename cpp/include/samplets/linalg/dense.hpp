#pragma once

#include <cassert>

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
inline void divide_by_transpose(Block x, const ConstBlock& lower) {
  const Index size = lower.rows();
  if (size <= 8) {
    simd::active().substitute(x.data(), x.rows(), size, x.outerStride(), operand(lower));
    return;
  }
  const Index head = split_point(size);
  const Index tail = size - head;
  divide_by_transpose(x.leftCols(head), lower.topLeftCorner(head, head));
  multiply_add(x.rightCols(tail), x.leftCols(head), lower.bottomLeftCorner(tail, head).transpose(),
               -1);
  divide_by_transpose(x.rightCols(tail), lower.bottomRightCorner(tail, tail));
}

/// x = x L⁻¹ for the lower triangle L of `lower`.
inline void divide(Block x, const ConstBlock& lower) {
  const Index size = lower.rows();
  if (x.size() == 0) return;
  if (size <= 8) {  // with the order of the columns reversed, Lᵀ is lower triangular
    simd::active().substitute(&x(0, size - 1), x.rows(), size, -x.outerStride(),
                              {operand(lower).at(size - 1, size - 1), -lower.outerStride(), -1});
    return;
  }
  const Index head = split_point(size);
  const Index tail = size - head;
  divide(x.rightCols(tail), lower.bottomRightCorner(tail, tail));
  multiply_add(x.leftCols(head), x.rightCols(tail), lower.bottomLeftCorner(tail, head), -1);
  divide(x.leftCols(head), lower.topLeftCorner(head, head));
}

inline bool small_cholesky(Block a) {
  for (Index j = 0; j < a.rows(); ++j) {
    if (!(a(j, j) > 0)) return false;
    a(j, j) = std::sqrt(a(j, j));
    const double inverse = 1 / a(j, j);
    for (Index i = j + 1; i < a.rows(); ++i) {
      a(i, j) *= inverse;
      for (Index l = j + 1; l <= i; ++l) a(i, l) -= a(i, j) * a(l, j);
    }
  }
  return true;
}

/// Replaces the lower triangle by its Cholesky factor, and spoils the upper one. Returns false if
/// the matrix is not positive definite.
inline bool cholesky_in_place(Block a) {
  const Index size = a.rows();
  // Left-looking, a panel at a time: wide ones while the matrix exceeds the cache.
  const Index step = size > 384 ? 128 : 8;
  for (Index j = 0; j < size; j += step) {
    const Index width = std::min(step, size - j);
    auto panel = a.block(j, j, size - j, width);
    multiply_add(panel, a.block(j, 0, size - j, j), a.block(j, 0, width, j).transpose(), -1);
    if (!(step > 8 ? cholesky_in_place(panel.topRows(width))
                   : small_cholesky(panel.topRows(width))))
      return false;
    divide_by_transpose(panel.bottomRows(size - j - width), panel.topRows(width));
  }
  return true;
}

/// x = x (L Lᵀ)⁻¹.
inline void divide_by_factored(const Block& x, const ConstBlock& lower) {
  divide_by_transpose(x, lower);
  divide(x, lower);
}

/// Keeps the entries that stay, and fills up with zeros. GCC 12 warns of Eigen's own way.
template <class Dense>
void resize_keeping(Dense& x, Index rows, Index cols) {
  Dense resized = Dense::Zero(rows, cols);
  const Index kept_rows = std::min(rows, x.rows());
  const Index kept_cols = std::min(cols, x.cols());
  resized.topLeftCorner(kept_rows, kept_cols) = x.topLeftCorner(kept_rows, kept_cols);
  x.swap(resized);
}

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
