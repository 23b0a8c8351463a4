#pragma once

#include "samplets/kernels/kernel_system.hpp"

namespace samplets::detail {

/// What rounding can take from the eigenvalues of a kernel matrix with this diagonal entry.
inline double rounding_lift(double diagonal, int attempt) {
  return 4 * epsilon * std::abs(diagonal) * std::pow(10.0, attempt);
}

/// The Cholesky factor, of the matrix with as little added to its diagonal as rounding demands: at
/// least the share `least` of each diagonal entry, or of `size` where that is larger.
inline void lifted_cholesky(const ConstBlock& matrix, Block factor, double least, double size) {
  for (double lift = least; lift < 1e-7; lift *= 10) {
    factor = matrix;
    factor.diagonal() += lift * matrix.diagonal().cwiseMax(std::max(size, 1e-300));
    if (cholesky_in_place(factor)) return;
  }
  require_finite_kernel(matrix);
  throw_indefinite_kernel();
}

}  // namespace samplets::detail
