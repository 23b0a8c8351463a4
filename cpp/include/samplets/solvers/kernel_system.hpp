#pragma once

#include "samplets/geometry/tree.hpp"
#include "samplets/kernels/direct_sums.hpp"
#include "samplets/solvers/conjugate_gradients.hpp"

namespace samplets::detail {

/// The matrix K + diag(smoothing), in the order of a tree.
struct KernelSystem {
  KernelPointer kernel;
  std::shared_ptr<const Tree> tree;
  Vector smoothing;

  Index size() const { return tree->n_points(); }
  const Matrix& points() const { return tree->points(); }
};

/// An approximate inverse of a `KernelSystem`. It only ever speeds up iterations on the true
/// matrix, so it may be lifted or thinned freely without changing the problem.
///
/// Each kind is built for an `attempt` from 0 on, a later one being dearer and more robust. `apply`
/// is empty if the attempt broke down.
struct Preconditioner {
  LinearMap apply;
  Index nnz = 0;
};

[[noreturn]] inline void throw_indefinite_kernel() {
  throw NotPositiveDefinite(
      "the kernel matrix plus smoothing is not positive definite: the kernel must be positive "
      "definite on these points (Periodic is so on one axis only), or smoothing must be larger");
}

/// What rounding can take from the eigenvalues of a kernel matrix with this diagonal entry.
inline double rounding_lift(double diagonal, int attempt) {
  return 4 * epsilon * std::abs(diagonal) * std::pow(10.0, attempt);
}

}  // namespace samplets::detail
