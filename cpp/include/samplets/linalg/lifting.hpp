#pragma once

#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

// A matrix that is singular to rounding is factored with a little added to its diagonal. All such
// lifts climb one ladder, from the rung that suits the rounding of the matrix at hand.

/// What rounding can take from the eigenvalues of a matrix with diagonal entries of this size.
inline double rounding_lift(double size, int rung) {
  return 4 * epsilon * std::abs(size) * std::pow(10.0, rung);
}

inline constexpr int rounding_rungs = 9;  ///< beyond 1e-7, it is not rounding that is at fault
inline constexpr int all_rungs = 16;      ///< up to the size of the diagonal itself

/// The lift is that of each diagonal entry, or of `size` where that is larger.
inline void lift(Block matrix, double size, int rung) {
  matrix.diagonal() += rounding_lift(1, rung) * matrix.diagonal().cwiseMax(std::max(size, 1e-300));
}

/// The Cholesky factor with the lowest lift from `rung` on, and below `end`, that has one.
inline bool lifted_cholesky(const ConstBlock& matrix, Block factor, double size, int rung,
                            int end = rounding_rungs) {
  for (; rung < end; ++rung) {
    factor = matrix;
    lift(factor, size, rung);
    if (cholesky_in_place(factor)) return true;
  }
  return false;
}

}  // namespace samplets::detail
