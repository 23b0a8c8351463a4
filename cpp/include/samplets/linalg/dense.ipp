#pragma once

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

SAMPLETS_API void divide_by_transpose(Block x, const ConstBlock& lower) {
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

SAMPLETS_API void divide(Block x, const ConstBlock& lower) {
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

SAMPLETS_API bool cholesky_in_place(Block a) {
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

SAMPLETS_API void divide_by_factored(const Block& x, const ConstBlock& lower) {
  divide_by_transpose(x, lower);
  divide(x, lower);
}

SAMPLETS_API std::vector<Index> all_axes(Index count) {
  std::vector<Index> axes(count);
  std::iota(axes.begin(), axes.end(), Index{0});
  return axes;
}

}  // namespace samplets::detail
