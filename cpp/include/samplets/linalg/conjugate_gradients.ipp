#pragma once

#include "samplets/linalg/conjugate_gradients.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets::detail {

SAMPLETS_API CgOutcome conjugate_gradients(const CgProblem& problem, Matrix residual,
                                           Matrix smoothed, const Vector& target, Index max_steps) {
  Vector best = row_norms(residual);
  Eigen::Array<bool, Eigen::Dynamic, 1> active = best.array() > target.array();
  const auto zeros = [&] { return parallel_zeros(residual.rows(), residual.cols()); };
  Matrix x = zeros();
  Matrix total_image = zeros();
  Matrix direction = zeros();
  CgOutcome outcome{zeros(), zeros()};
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
    add_scaled_rows(residual, -step, projected);
    const Vector norms = row_norms(residual);
    for_entries(x, [&](Index i, Index, Index at) {
      x(at) += step[i] * direction(at);
      total_image(at) += step[i] * image(at);
      if (!(norms[i] < best[i])) return;
      outcome.x(at) = x(at);
      outcome.image(at) = total_image(at);
    });
    best = (norms.array() < best.array()).select(norms, best);
    active = active && best.array() > target.array();
    problem.observe(best);
  }
  outcome.converged = (best.array() <= target.array()).all();
  return outcome;
}

}  // namespace samplets::detail
