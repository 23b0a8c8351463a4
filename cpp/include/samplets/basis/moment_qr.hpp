#pragma once

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// Householder QR of a moment matrix, which has a row per distribution and a column per
/// polynomial. Writes Q and replaces `moments` by R = Qᵀ moments.
///
/// A polynomial that depends on earlier ones, as on lines, grids and spheres, takes no pivot:
/// its moments vanish already, and a pivot would only follow rounding noise.
inline void factor_moments(Block moments, Block q) {
  SAMPLETS_PER_THREAD(scratch, Buffer);
  SAMPLETS_PER_THREAD(reflector, Buffer);
  const Index functions = moments.rows();
  const Index polynomials = moments.cols();
  const Index q_row = padded(polynomials);

  // Reflecting the columns of [momentsᵀ; I] gives Rᵀ and Q together, in whole vectors.
  auto work = scratch.matrix(q_row + padded(functions), functions);
  work.setZero();
  work.topRows(polynomials) = moments.transpose();
  work.middleRows(q_row, functions).diagonal().setOnes();

  const double noise = 16 * epsilon * moments.col(0).norm();
  for (Index p = 0, pivot = 0; p < polynomials && pivot + 1 < functions; ++p) {
    const Index rest = functions - pivot;
    Eigen::Map<Vector> v(reflector.reserve(functions), rest);
    v = work.row(p).tail(rest).transpose();
    const double norm = v.norm();
    if (norm <= noise) continue;
    const double scale = 1 / std::sqrt(norm * (norm + std::abs(v[0])));
    v[0] += std::copysign(norm, v[0]);
    v *= scale;
    const Index from = p - p % 8;
    simd::active().reflect(&work(from, pivot), work.rows() - from, rest, work.rows(), v.data());
    ++pivot;
  }
  moments = work.topRows(polynomials).transpose();
  q = work.middleRows(q_row, functions);
}

}  // namespace samplets::detail
