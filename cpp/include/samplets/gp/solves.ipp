#pragma once

#include "samplets/gp/solves.hpp"
#include "samplets/systems/system_solver.hpp"

namespace samplets::detail {

/// The most that the cosine between a solution and its residual can be. What a dense factor
/// without a lift leaves is rounding error, which has no direction.
inline double residual_alignment(const FitInfo& info, Index n) {
  constexpr double standard_errors = 4;
  const bool exact = info.solver == Solver::dense && info.attempts == 1;
  return exact ? std::min(1.0, standard_errors / std::sqrt(real(n))) : 1;
}

SAMPLETS_API std::string inaccurate_solve(const char* result, double residual) {
  return message(result,
                 " may be wrong: a solve with the covariance of the observations stops at the "
                 "relative residual ",
                 residual, "; raise noise, or take a rougher kernel");
}

SAMPLETS_API Weights::Weights(Matrix solved, const FitInfo& info, const Vector& units)
    : rows(std::move(solved)),
      residual(info.residual),
      residual_norms(residual * units),
      square_errors(residual_alignment(info, rows.cols()) *
                    row_norms(rows).cwiseProduct(residual_norms)) {}

SAMPLETS_API const Matrix& TrendSolves::checked_gram() const {
  if (!(row_error < infinity)) throw_indefinite_kernel();
  return gram;
}

SAMPLETS_API std::pair<Matrix, FitInfo> TrendSolves::solved(const KernelSystem& system,
                                                            const Trend& trend, Solver solver,
                                                            double rtol) {
  const Trend none(system.points(), -1);
  SystemSolver iteration(system, none, solver, CgMatrix::multipole, rtol, trend.size());
  Matrix weights = iteration.solve(trend.basis().transpose()).weights;
  return {std::move(weights), iteration.info()};
}

SAMPLETS_API TrendSolves::TrendSolves(const KernelPointer& kernel, const KernelSystem& system,
                                      const Trend& trend, std::pair<Matrix, FitInfo> solution,
                                      double rtol)
    : expansion{kernel,
                system.tree,
                std::move(solution.first),
                trend.polynomials(),
                trend.expand(-Matrix::Identity(trend.size(), trend.size())),
                Vector::Constant(trend.size(), 1 / std::sqrt(real(system.size()))),
                std::max(rtol, std::min(solution.second.residual, 1e-3)),
                trend.drift(-Matrix::Identity(trend.size(), trend.size()))},
      gram(trend.fit(expansion.weights)),
      residual(solution.second.residual) {
  if (!cholesky_in_place(gram)) return;
  Matrix inverse = Matrix::Identity(trend.size(), trend.size());
  divide_by_transpose(inverse, gram);
  row_error =
      tuning::residual_gain * std::max(residual, rtol) * expansion.scale[0] * inverse.norm();
  gram_error = residual_alignment(solution.second, system.size()) * residual * inverse.norm() *
               product(inverse.transpose(), expansion.weights).norm();
}

}  // namespace samplets::detail
