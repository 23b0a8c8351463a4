#pragma once

#include <functional>

#include "samplets/core/threads.hpp"

namespace samplets::detail {

/// Maps right-hand sides, one per row, to as many results.
using LinearMap = std::function<Matrix(const Matrix&)>;

inline Vector row_dots(const Matrix& a, const Matrix& b) {
  return a.cwiseProduct(b).rowwise().sum();
}

struct CgOutcome {
  Index steps = 0;
  bool converged = false;
};

/// Preconditioned conjugate gradients for all rows together, so that they share each product.
///
/// `residual` belongs to x on entry. Each row runs until its residual norm is at most `target`, or
/// its step breaks down; x ends as the iterate with the smallest residual.
inline CgOutcome conjugate_gradients(const LinearMap& matrix, const LinearMap& preconditioner,
                                     Matrix residual, double target, Index max_steps, Matrix& x) {
  Vector best = residual.rowwise().norm();
  Eigen::Array<bool, Eigen::Dynamic, 1> active = best.array() > target;
  Matrix iterate = x;
  Matrix direction = Matrix::Zero(x.rows(), x.cols());
  Vector previous = Vector::Constant(x.rows(), infinity);
  CgOutcome outcome;
  for (; outcome.steps < max_steps && active.any(); ++outcome.steps) {
    poll_interrupt();
    const Matrix smoothed = preconditioner(residual);
    const Vector energy = row_dots(residual, smoothed);
    active = active && energy.array() > 0;
    const Vector momentum = active.select(energy.cwiseQuotient(previous), 0.0);
    direction = smoothed + momentum.asDiagonal() * direction;
    previous = energy;

    const Matrix image = matrix(direction);
    const Vector curvature = row_dots(direction, image);
    active = active && curvature.array() > 0;
    const Vector step = active.select(energy.cwiseQuotient(curvature), 0.0);
    iterate += step.asDiagonal() * direction;
    residual -= step.asDiagonal() * image;

    const Vector norms = residual.rowwise().norm();
    for (Index i = 0; i < x.rows(); ++i) {
      if (!(norms[i] < best[i])) continue;
      best[i] = norms[i];
      x.row(i) = iterate.row(i);
    }
    active = active && best.array() > target;
  }
  outcome.converged = best.maxCoeff() <= target;
  return outcome;
}

}  // namespace samplets::detail
