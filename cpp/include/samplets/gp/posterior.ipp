#pragma once

#include "samplets/gp/posterior.hpp"
#include "samplets/kernels/anchored.hpp"
#include "samplets/linalg/lifting.hpp"
#include "samplets/systems/dense_system.hpp"
#include "samplets/systems/solver_choice.hpp"

namespace samplets::detail {

SAMPLETS_API void whiten_rows(const SupernodalFactor& factor, Matrix& rows) {
  parallel_ranges(rows.rows(), 96, [&](Index first, Index count) {
    Matrix some = rows.middleRows(first, count);
    factor.forward(some);
    rows.middleRows(first, count) = some;
  });
}

SAMPLETS_API const KernelSystem& Posterior::definite_system() const {
  if (!is_intrinsic()) return system();
  return anchored_.get([&] {
    return KernelSystem{std::make_shared<AnchoredKernel>(system().kernel, system().points()),
                        system().tree, system().smoothing};
  });
}

SAMPLETS_API const TrendSolves& Posterior::trend_solves(double row_error, double gram_error,
                                                        double loosest) const {
  // A row errs by the residual times the root of the largest eigenvalue of C, per observation.
  const double guess = row_error / (tuning::residual_gain * std::sqrt(spectral_bound()));
  return trend_solves_.tightened(
      std::min(guess, loosest),
      [&](const TrendSolves& solves) { return solves.excess(row_error, gram_error); },
      [&](double rtol) {
        return TrendSolves(system().kernel, definite_system(), trend(), next_solver(), rtol);
      });
}

SAMPLETS_API bool Posterior::exact_is_cheap(Index m) const {
  if (options_.solver == Solver::dense) return true;  // the caller asked for it
  const double n = real(sites().size());
  if (options_.solver == Solver::automatic && dense_flops(m) <= tuning::dense_variance_flops)
    return true;
  return mean_.info.solver == Solver::dense && n * n * real(m) <= std::max(4e10, n * n * n);
}

SAMPLETS_API const Posterior::Dense& Posterior::dense() const {
  return dense_.get([&] {
    Dense made;
    for (int attempt = 0; attempt < 6 && !made.factor; ++attempt)
      made.factor = dense_factor(sites(), attempt);
    if (!made.factor) throw_indefinite_kernel();
    std::tie(made.trend, made.gram) = merged().merge(trend().basis().transpose());
    whiten_rows(*made.factor, made.trend);
    multiply_add(made.gram, made.trend, made.trend.transpose());
    if (!lifted_cholesky(Matrix(made.gram), made.gram, 0, 0)) throw_indefinite_kernel();
    return made;
  });
}

SAMPLETS_API bool Posterior::dense_is_affordable(Index m) const {
  return dense_flops(m) * tuning::flop_seconds <= tuning::exact_seconds &&
         fits_in_memory(8 * square(real(sites().size())));
}

SAMPLETS_API double Posterior::prior_variance() const {
  return prior_variance_.get([&] {
    const Matrix& x = system().points();
    return kernel_diagonal(kernel(), select_rows(x, Random().stratified(x.rows(), 64))).mean();
  });
}

SAMPLETS_API const Vector& Posterior::spread() const {
  return spread_.get([&]() -> Vector {
    const Vector& noise = system().smoothing;
    if (noise.minCoeff() == noise.maxCoeff()) return mean_.expansion.scale;
    return mean_.expansion.scale.cwiseMin(scaled_values(options_.rtol).unit() /
                                          std::sqrt(real(system().size())));
  });
}

SAMPLETS_API double Posterior::spectral_bound() const {
  return spectral_bound_.get([&] {
    return typical_entry(kernel(), system().points(), system().points()) +
           system().smoothing.minCoeff() / real(system().size());
  });
}

}  // namespace samplets::detail
