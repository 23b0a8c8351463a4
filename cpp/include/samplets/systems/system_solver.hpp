#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/systems/preconditioner_ladder.hpp"
#include "samplets/systems/scaled_values.hpp"
#include "samplets/systems/step_operator.hpp"

namespace samplets::detail {

/// Solves (K + D) α + P β = y with Pᵀ α = 0, by iterative refinement against the true kernel.
///
/// Each round runs conjugate gradients on a loose operator, and then takes the residual as
/// accurately as its correction needs; so only the first round pays for a tight product. The
/// solver's factor is only the preconditioner. If it is indefinite or converges slowly, a better
/// one replaces it, and the iteration goes on from where it was.
class SystemSolver {
 public:
  struct Solution {
    Matrix weights;  ///< α, a row per right-hand side
    Matrix trend;    ///< β
  };

  SystemSolver(const KernelSystem& system, const Trend& trend, Solver solver, CgMatrix matrix,
               double rtol, Index n_columns)
      : system_(system),
        trend_(trend),
        rtol_(rtol),
        matrix_(matrix),
        ladder_(
            system, trend,
            choose_solver(
                solver == Solver::automatic && matrix == CgMatrix::samplet ? Solver::cg : solver,
                system, n_columns),
            solver == Solver::automatic) {
    start();
  }

  const FitInfo& info() const { return info_; }

  Solution solve(const Matrix& values) {
    const ScaledValues scaled(system_, trend_, values, rtol_);
    const Iterate result = iterate(scaled.rows());
    info_.residual = std::max(info_.residual, result.error);
    if (result.error > rtol_) info_.warning = missed(result);
    Solution solution{scaled.unit().asDiagonal() * result.x,
                      scaled.trend() - scaled.unit().asDiagonal() * trend_.fit(result.image)};
    require(all_finite(solution.weights) && all_finite(solution.trend),
            "values are too large: the coefficients overflow; rescale them");
    return solution;
  }

 private:
  struct Iterate {
    Matrix x;
    Matrix image;     ///< (K + D) x
    Matrix residual;  ///< without its trend
    double error;     ///< the largest residual norm, with the error of the image
  };

  double target() const { return tuning::residual_aim * rtol_; }

  void start() {
    using Kind = StepOperator::Kind;
    info_.solver = ladder_.solver();
    step_.emplace(system_, info_.solver == Solver::dense
                               ? Kind::direct
                               : (matrix_ == CgMatrix::samplet ? Kind::samplet : Kind::multipole));
  }

  Iterate iterate(const Matrix& b) {
    const Matrix zero = Matrix::Zero(b.rows(), b.cols());
    Iterate best{zero, zero, b, row_norms(b).maxCoeff()};
    bool stalled = !ladder_.apply();
    double tightening = 1;
    for (int round = 0; round < 40 && best.error > tuning::residual_enough * rtol_; ++round) {
      if (stalled && !next_preconditioner(b.rows())) break;
      Stage stage("solve", 1);
      const CgOutcome correction = correct(best, tightening, stage);
      Iterate next = corrected(best, correction, b);
      const bool progress = next.error < 0.3 * best.error;
      stalled = !correction.converged && !(next.error < 0.03 * best.error);
      if (next.error < best.error) best = std::move(next);
      if (progress && !stalled) continue;
      if (best.error <= rtol_) break;
      if (best.error < 10 * rounding(best)) break;  // no operator or preconditioner would help
      // Convergence on paper only, or a breakdown: first suspect the loose operator.
      if (correction.converged || correction.steps < max_steps()) {
        if (step_->tolerance() > 0 && tightening > 1e-5) {
          tightening *= 1e-3;
          stalled = false;
        } else if (correction.converged) {
          break;
        }
      }
    }
    return best;
  }

  Index max_steps() const { return info_.solver == Solver::cg ? 100 : 50; }

  CgOutcome correct(const Iterate& from, double tightening, Stage& stage) {
    const Vector norms = row_norms(from.residual);
    // Equal gains per round, of at most `digits` each.
    const double digits = tuning::digits_per_round(system_.tree->dimension());
    const double missing = std::max(std::log10(norms.maxCoeff() / target()), 0.1);
    const double rounds = step_->tolerance() == 0 ? 1 : std::ceil(missing / digits - 0.2);
    const Vector goal = (norms * std::pow(0.1, missing / std::max(rounds, 1.0))).cwiseMax(target());

    Matrix smoothed = ladder_.apply()(from.residual);
    // Smooth data have small weights, but later steps reach the rough vectors all the same.
    const Vector allowed = 0.5 * goal;
    const double gain = allowed.cwiseQuotient(norms.cwiseMax(goal)).minCoeff();
    step_->require(tightening * std::min(entry_tolerance(smoothed, allowed, system_.size()),
                                         gain * rough_tolerance_));
    const CgProblem problem{[&](const Matrix& x) { return with_smoothing((*step_)(x), x); },
                            ladder_.apply(), [&](const Matrix& x) { return trend_.remove(x); },
                            [&](const Vector& reached) {
                              stage.report(std::log(reached.maxCoeff()) / std::log(target()));
                            }};
    CgOutcome outcome =
        conjugate_gradients(problem, from.residual, std::move(smoothed), goal, max_steps());
    info_.steps += outcome.steps;
    return outcome;
  }

  Matrix with_smoothing(Matrix image, const Matrix& x) const {
    if (x.rows() == 1) {
      image.reshaped() += x.reshaped().cwiseProduct(system_.smoothing);
    } else {
      image += x * system_.smoothing.asDiagonal();
    }
    return image;
  }

  Iterate corrected(const Iterate& from, const CgOutcome& correction, const Matrix& b) {
    const KernelFunction& kernel = *system_.kernel;
    const Matrix& points = system_.points();
    Iterate next{from.x + correction.x, from.image + correction.image, {}, 0};
    const Vector allowed = Vector::Constant(b.rows(), tuning::product_error * rtol_);
    const auto measure = [&] {
      return sampled_error(kernel, points, points, next.x,
                           next.image - with_smoothing(Matrix::Zero(b.rows(), b.cols()), next.x),
                           ++checks_ * tuning::attempts);
    };
    Vector error = Vector::Zero(b.rows());
    if (step_->tolerance() == 0) {
      next.image = with_smoothing((*step_)(next.x), next.x);
    } else if (error = measure(); error.maxCoeff() > 1.3 * allowed[0]) {
      const CheckedSum sum =
          checked_sum(system_.kernel, system_.tree, system_.tree, correction.x,
                      {from.x.isZero(0) ? allowed : Vector(0.5 * allowed), 0, ++checks_});
      next.image = from.image + with_smoothing(sum.values, correction.x);
      error = from.x.isZero(0) ? sum.error : measure();
    }
    next.residual = trend_.remove(b - next.image);
    // The two are unrelated, so they add in squares.
    next.error = std::sqrt((row_dots(next.residual, next.residual) + error.cwiseAbs2()).maxCoeff());
    return next;
  }

  bool next_preconditioner(Index n_columns) {
    const bool found = ladder_.climb(n_columns, info_.steps > 0);
    if (ladder_.solver() != info_.solver) start();
    info_.attempts = ladder_.built();
    info_.factor_nnz = ladder_.nnz();
    if (!found || info_.solver == Solver::dense) return found;
    const Matrix signs = Random(4).signs(1, system_.size());
    const Matrix rough = ladder_.apply()(trend_.remove(signs));
    const double smoothing_share =
        (rough * system_.smoothing.asDiagonal()).squaredNorm() / signs.squaredNorm();
    rough_tolerance_ = tuning::rough_slack / (1 + tuning::smoothing_penalty * smoothing_share) *
                       entry_tolerance(rough, row_norms(signs), system_.size());
    return true;
  }

  /// The residual that rounding alone causes in a product with these coefficients.
  double rounding(const Iterate& iterate) const {
    return epsilon * typical_entry(*system_.kernel, system_.points(), system_.points()) *
           std::sqrt(real(system_.size())) * row_norms(iterate.x).maxCoeff();
  }

  std::string missed(const Iterate& result) const {
    if (site_trust(system_).minCoeff() < 1e-10) {
      return message(
          "the relative residual is ", result.error, ", above rtol = ", rtol_,
          ": smoothing varies too much for double precision; omit the rows where it is huge");
    }
    return message("the relative residual is ", result.error, ", above rtol = ", rtol_, ": ",
                   result.error < 1e-12
                       ? "rounding in double precision allows no better; loosen rtol"
                       : "the kernel is too flat on these points for double precision; raise "
                         "smoothing, shorten length_scale, take a rougher kernel or loosen rtol");
  }

  const KernelSystem& system_;
  const Trend& trend_;
  double rtol_;
  CgMatrix matrix_;
  PreconditionerLadder ladder_;
  std::optional<StepOperator> step_;
  double rough_tolerance_ = 0;  ///< per entry, at which products with rough weights lose all digits
  std::uint64_t checks_ = 0;    ///< so far; each takes fresh rows
  FitInfo info_;
};

}  // namespace samplets::detail
