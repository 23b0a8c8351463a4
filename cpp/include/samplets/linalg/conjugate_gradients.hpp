#pragma once

#include <functional>

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// Maps right-hand sides, one per row, to as many results.
using LinearMap = std::function<Matrix(const Matrix&)>;

/// A system A x = b on a subspace, for one right-hand side a row.
struct CgProblem {
  LinearMap matrix;
  LinearMap preconditioner;  ///< maps into the subspace
  LinearMap project;         ///< onto it
  std::function<void(const Vector& residual_norms)> observe;
};

struct CgOutcome {
  Matrix x;
  Matrix image;  ///< A x, not projected
  Index steps = 0;
  bool converged = false;
};

/// Preconditioned conjugate gradients for all rows together, so that they share each product.
/// `smoothed` is the preconditioned `residual`.
///
/// Each row runs until its residual norm is at most its target, or its step breaks down, and ends
/// as its iterate with the smallest residual.
CgOutcome conjugate_gradients(const CgProblem& problem, Matrix residual, Matrix smoothed,
                              const Vector& target, Index max_steps);

}  // namespace samplets::detail
