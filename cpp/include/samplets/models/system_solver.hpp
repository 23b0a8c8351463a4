#pragma once

#include "samplets/models/fit_options.hpp"
#include "samplets/models/trend.hpp"
#include "samplets/multipole/kernel_sum.hpp"
#include "samplets/solvers/cholesky_preconditioners.hpp"

namespace samplets::detail {

/// Solves (K + D) α + P β = y with Pᵀ α = 0, by conjugate gradients on the accurate operator.
///
/// The solver's factor is only the preconditioner. If it is indefinite or converges slowly, a
/// better one replaces it, and the iteration goes on from where it was.
class SystemSolver {
 public:
  struct Solution {
    Matrix weights;  ///< α, a row per right-hand side
    Matrix trend;    ///< β
  };

  SystemSolver(const KernelSystem& system, const Trend& trend, Solver solver, double rtol)
      : system_(system),
        trend_(trend),
        rtol_(rtol),
        sum_(system.kernel, system.tree, system.tree, solver == Solver::dense) {
    info_.solver = solver;
  }

  const FitInfo& info() const { return info_; }

  Solution solve(const Matrix& values) {
    // Each row is measured against what is left of it without its trend, so that an offset does
    // not loosen rtol.
    const Vector largest = values.cwiseAbs().rowwise().maxCoeff().cwiseMax(1e-300);
    const Matrix scaled = largest.cwiseInverse().asDiagonal() * values;
    Matrix b = trend_.remove(trend_.remove(scaled));
    const Vector noise = std::min(1.0, 100 * epsilon / rtol_) * scaled.rowwise().norm();
    const Vector norms = b.rowwise().norm().cwiseMax(noise).cwiseMax(1e-100);
    b = norms.cwiseInverse().asDiagonal() * b;

    Iterate result = iterate(b);
    info_.residual = result.error;
    if (result.error > rtol_) info_.warning = missed(result);
    const Vector unit = largest.cwiseProduct(norms);
    Solution solution{unit.asDiagonal() * result.x,
                      largest.asDiagonal() * trend_.fit(scaled) - unit.asDiagonal() * trend_.fit(result.image)};
    require(all_finite(solution.weights) && all_finite(solution.trend),
            "values are too large: the coefficients overflow; rescale them");
    return solution;
  }

 private:
  static constexpr int max_attempts = 5;

  struct Iterate {
    Matrix x;
    Matrix image;     ///< (K + D) x
    Matrix residual;  ///< without its trend
    double error;     ///< the largest residual norm, with the operator's error
  };

  /// Predictions amplify the residual, so the iteration aims well below rtol.
  double target() const { return TUNE(TARGET, 0.1) * rtol_; }

  Iterate iterate(const Matrix& b) {
    const Matrix zero = Matrix::Zero(b.rows(), b.cols());
    Iterate best{zero, zero, b, b.rowwise().norm().maxCoeff()};
    const Vector allowed = Vector::Constant(b.rows(), 2 * target());
    const LinearMap matrix = [&](const Matrix& x) {
      return trend_.remove(sum_.apply(x) + x * system_.smoothing.asDiagonal());
    };
    bool stalled = true;
    for (int round = 0; round < 20 && best.error > 5 * target(); ++round) {
      if (stalled && !next_preconditioner()) break;
      if (round == 0) sum_.prepare(preconditioner_(b), allowed);
      Iterate next{best.x, {}, {}, 0};
      const CgOutcome outcome =
          conjugate_gradients(matrix, preconditioner_, best.residual, target(), TUNE(MAXSTEPS, 60), next.x);
      info_.steps += outcome.steps;
      tick("cg", real(outcome.steps), outcome.converged);

      auto checked = sum_.apply_checked(next.x, allowed);
      next.image = checked.values + next.x * system_.smoothing.asDiagonal();
      next.residual = trend_.remove(b - next.image);
      next.error = (next.residual.rowwise().norm() + checked.error).maxCoeff();
      tick("round", next.error, next.x.norm());
      const bool progress = next.error < 0.5 * best.error;
      stalled = !outcome.converged && !(next.error < 1e-3 * best.error);
      if (next.error < best.error) best = std::move(next);
      if (stalled && best.error <= rtol_) break;
      // With convergence on paper only, rounding is the limit and no preconditioner helps.
      if (outcome.converged && !progress) break;
      if (stalled && best.error < 10 * rounding(best)) break;
    }
    return best;
  }

  bool next_preconditioner() {
    while (info_.attempts < max_attempts) {
      const bool fallback = static_cast<bool>(preconditioner_) || info_.steps > 0;
      preconditioner_ = nullptr;
      Preconditioner built;
      try {
        const auto attempt = static_cast<int>(info_.attempts++);
        built = info_.solver == Solver::dense ? dense_preconditioner(system_, attempt)
                                              : samplet_preconditioner(system_, attempt);
      } catch (const OutOfMemory&) {
        if (fallback) return false;  // keep what has been reached
        throw;
      }
      if (!built.apply) continue;
      preconditioner_ = constrained(std::move(built.apply));
      info_.factor_nnz = built.nnz;
      if (preconditioner_) return true;
    }
    if (info_.steps == 0) throw_indefinite_kernel();
    return false;
  }

  /// M⁻¹ - M⁻¹ P (Pᵀ M⁻¹ P)⁻¹ Pᵀ M⁻¹, which inverts M on the vectors orthogonal to the trend.
  LinearMap constrained(LinearMap inverse) const {
    if (trend_.size() == 0) return inverse;
    Matrix images = inverse(trend_.basis().transpose());
    Matrix gram = trend_.fit(images);
    if (!cholesky_in_place(gram)) return nullptr;
    return [this, inverse = std::move(inverse), images = std::move(images), gram](const Matrix& r) {
      Matrix z = inverse(r);
      Matrix overlap = trend_.fit(z);
      divide_by_transpose(overlap, gram);
      divide(overlap, gram);
      multiply_add(z, overlap, images, -1);
      return trend_.remove(std::move(z));
    };
  }

  /// The residual that rounding alone causes in a product with these coefficients.
  double rounding(const Iterate& iterate) const {
    return epsilon * typical_entry(*system_.kernel, system_.points(), system_.points()) *
           std::sqrt(real(system_.size())) * iterate.x.rowwise().norm().maxCoeff();
  }

  std::string missed(const Iterate& result) const {
    return message("the relative residual is ", result.error, ", above rtol = ", rtol_, ": ",
                   result.error < 1e-12
                       ? "rounding in double precision allows no better; loosen rtol"
                       : "the kernel is too flat on these points for double precision; raise "
                         "smoothing, shorten length_scale, take a rougher kernel or loosen rtol");
  }

  const KernelSystem& system_;
  const Trend& trend_;
  double rtol_;
  KernelSum sum_;
  LinearMap preconditioner_;
  FitInfo info_;
};

}  // namespace samplets::detail
