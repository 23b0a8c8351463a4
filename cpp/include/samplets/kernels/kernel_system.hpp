#pragma once

#include "samplets/geometry/tree.hpp"
#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// The matrix K + diag(smoothing), in the order of a tree.
struct KernelSystem {
  KernelPointer kernel;
  std::shared_ptr<const Tree> tree;
  Vector smoothing;
  Matrix covariates{};  ///< further terms of a trend, a column each

  Index size() const { return tree->n_points(); }
  Index dimension() const { return kernel->dimension(); }
  Points coordinates() const { return points().leftCols(kernel->embedding().dimension()); }
  const Matrix& points() const { return tree->points(); }
};

[[noreturn]] inline void throw_indefinite_kernel() {
  throw NotPositiveDefinite(
      "the kernel matrix plus smoothing is not positive definite: the kernel must be positive "
      "definite on these points (Periodic is so on one axis only), or smoothing must be larger");
}

/// For a block of the kernel matrix that has no Cholesky factor.
[[noreturn]] inline void throw_indefinite_kernel(const ConstBlock& block) {
  require_finite_kernel(block);
  throw_indefinite_kernel();
}

}  // namespace samplets::detail
