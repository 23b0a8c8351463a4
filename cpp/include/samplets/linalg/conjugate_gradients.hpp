#pragma once

#include <functional>

#include "samplets/core/threads.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// Maps right-hand sides, one per row, to as many results.
using LinearMap = std::function<Matrix(const Matrix&)>;

/// y += diag(factors) x
inline void add_scaled_rows(Matrix& y, const Vector& factors, const Matrix& x) {
  if (y.rows() == 1) {
    y += factors[0] * x;
  } else {
    y += factors.asDiagonal() * x;
  }
}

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
inline CgOutcome conjugate_gradients(const CgProblem& problem, Matrix residual, Matrix smoothed,
                                     const Vector& target, Index max_steps) {
  Vector best = row_norms(residual);
  Eigen::Array<bool, Eigen::Dynamic, 1> active = best.array() > target.array();
  Matrix x = Matrix::Zero(residual.rows(), residual.cols());
  Matrix total_image = x;
  Matrix direction = x;
  CgOutcome outcome{x, x};
  Vector previous = Vector::Constant(x.rows(), infinity);
  for (; outcome.steps < max_steps && active.any(); ++outcome.steps) {
    poll_interrupt();
    if (outcome.steps > 0) smoothed = problem.preconditioner(residual);
    const Vector energy = row_dots(residual, smoothed);
    active = active && energy.array() > 0;
    add_scaled_rows(smoothed, active.select(energy.cwiseQuotient(previous), 0.0), direction);
    direction.swap(smoothed);
    previous = energy;

    const Matrix image = problem.matrix(direction);
    const Matrix projected = problem.project(image);
    const Vector curvature = row_dots(direction, projected);
    active = active && curvature.array() > 0;
    const Vector step = active.select(energy.cwiseQuotient(curvature), 0.0);
    add_scaled_rows(x, step, direction);
    add_scaled_rows(total_image, step, image);
    add_scaled_rows(residual, -step, projected);

    const Vector norms = row_norms(residual);
    for (Index i = 0; i < x.rows(); ++i) {
      if (!(norms[i] < best[i])) continue;
      best[i] = norms[i];
      outcome.x.row(i) = x.row(i);
      outcome.image.row(i) = total_image.row(i);
    }
    active = active && best.array() > target.array();
    problem.observe(best);
  }
  outcome.converged = (best.array() <= target.array()).all();
  return outcome;
}

}  // namespace samplets::detail
