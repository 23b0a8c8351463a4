#pragma once

#include "samplets/systems/dense_system.hpp"
#include "samplets/systems/solver_choice.hpp"
#include "samplets/systems/step_operator.hpp"
#include "samplets/systems/vecchia_system.hpp"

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
        automatic_(solver == Solver::automatic),
        matrix_(matrix) {
    if (automatic_ && matrix == CgMatrix::samplet) solver = Solver::cg;
    start(choose_solver(solver, system, n_columns));
  }

  const FitInfo& info() const { return info_; }

  Solution solve(const Matrix& values) {
    // Each row is measured against what is left of it without its trend, so that an offset does
    // not loosen rtol. Scaling by powers of two loses no digits to that offset.
    const Vector largest = values.cwiseAbs().rowwise().maxCoeff().unaryExpr(
        [](double x) { return std::ldexp(1.0, std::ilogb(std::max(x, 1e-300))); });
    Matrix scaled = largest.cwiseInverse().asDiagonal() * values;
    const Vector noise = std::min(1.0, 16 * epsilon / rtol_) * row_norms(scaled);
    const Vector offset = trend_.size() > 0 ? Vector(scaled.col(0)) : Vector::Zero(scaled.rows());
    scaled.colwise() -= offset;
    Matrix b = trend_.remove(trend_.remove(scaled));
    const Vector norms = row_norms(b)
                             .cwiseMin(trusted_norms(scaled).cwiseMax(noise))
                             .cwiseMax(trend_.polynomials().degree() > 0 ? noise : 0 * noise)
                             .cwiseMax(1e-100);
    b = norms.cwiseInverse().asDiagonal() * b;

    const Iterate result = iterate(b);
    info_.residual = std::max(info_.residual, result.error);
    if (result.error > rtol_) info_.warning = missed(result);
    const Vector unit = largest.cwiseProduct(norms);
    Matrix fitted = trend_.fit(scaled);
    if (trend_.size() > 0) fitted.col(0) += offset / trend_.basis()(0, 0);
    Solution solution{unit.asDiagonal() * result.x,
                      largest.asDiagonal() * fitted - unit.asDiagonal() * trend_.fit(result.image)};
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

  /// Predictions amplify the residual, so the iteration aims well below rtol.
  double target() const { return 0.2 * rtol_; }

  /// For each site, from 1 down to 0 as its smoothing exceeds the others' and the kernel.
  Vector trust() const {
    const double least = system_.smoothing.minCoeff() +
                         typical_entry(*system_.kernel, system_.points(), system_.points()) +
                         1e-300;
    return least / system_.smoothing.array().max(least);
  }

  /// The size of each row where it counts. Outliers that large smoothing switches off must not set
  /// the tolerance for the rest.
  Vector trusted_norms(Matrix values) const {
    if (system_.smoothing.minCoeff() == system_.smoothing.maxCoeff())
      return Vector::Constant(values.rows(), infinity);
    Vector shares = trust();
    shares /= shares.sum();
    if (trend_.size() > 0) values.colwise() -= Vector(product(values, shares));
    return (real(system_.size()) * product(Matrix(values.cwiseAbs2()), shares)).cwiseSqrt();
  }

  void start(Solver solver) {
    using Kind = StepOperator::Kind;
    info_.solver = solver;
    attempt_ = 0;
    step_.emplace(system_, solver == Solver::dense
                               ? Kind::direct
                               : (matrix_ == CgMatrix::samplet ? Kind::samplet : Kind::multipole));
  }

  Iterate iterate(const Matrix& b) {
    const Matrix zero = Matrix::Zero(b.rows(), b.cols());
    Iterate best{zero, zero, b, row_norms(b).maxCoeff()};
    bool stalled = !preconditioner_;
    double caution = 1;
    for (int round = 0; round < 40 && best.error > 0.6 * rtol_; ++round) {
      if (stalled && !next_preconditioner(b.rows())) break;
      Stage stage("solve", 1);
      const CgOutcome correction = correct(best, caution, stage);
      Iterate next = corrected(best, correction, b);
      const bool progress = next.error < 0.3 * best.error;
      stalled = !correction.converged && !(next.error < 0.03 * best.error);
      if (next.error < best.error) best = std::move(next);
      if (progress && !stalled) continue;
      if (best.error <= rtol_) break;
      if (best.error < 10 * rounding(best)) break;  // no operator or preconditioner would help
      // Convergence on paper only, or a breakdown: first suspect the loose operator.
      if (correction.converged || correction.steps < max_steps()) {
        if (step_->tolerance() > 0 && caution > 1e-5) {
          caution *= 1e-3;
          stalled = false;
        } else if (correction.converged) {
          break;
        }
      }
    }
    return best;
  }

  Index max_steps() const { return info_.solver == Solver::cg ? 100 : 50; }

  CgOutcome correct(const Iterate& from, double caution, Stage& stage) {
    const Vector norms = row_norms(from.residual);
    // Equal gains per round, of at most `digits` each.
    const double digits = system_.tree->dimension() < 3 ? 3.5 : 2.5;
    const double missing = std::max(std::log10(norms.maxCoeff() / target()), 0.1);
    const double rounds = step_->tolerance() == 0 ? 1 : std::ceil(missing / digits - 0.2);
    const Vector goal = (norms * std::pow(0.1, missing / std::max(rounds, 1.0))).cwiseMax(target());

    Matrix smoothed = preconditioner_(from.residual);
    // Smooth data have small weights, but later steps reach the rough vectors all the same.
    const Vector allowed = 0.5 * goal;
    const double gain = allowed.cwiseQuotient(norms.cwiseMax(goal)).minCoeff();
    step_->require(caution * std::min(entry_tolerance(smoothed, allowed, system_.size()),
                                      gain * rough_tolerance_));
    const CgProblem problem{[&](const Matrix& x) { return with_smoothing((*step_)(x), x); },
                            preconditioner_, [&](const Matrix& x) { return trend_.remove(x); },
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

  Iterate corrected(const Iterate& from, const CgOutcome& correction, const Matrix& b) const {
    const KernelFunction& kernel = *system_.kernel;
    const Matrix& points = system_.points();
    Iterate next{from.x + correction.x, from.image + correction.image, {}, 0};
    const Vector allowed = Vector::Constant(b.rows(), 0.3 * rtol_);
    const auto measure = [&] {
      return sampled_error(kernel, points, points, next.x,
                           next.image - with_smoothing(Matrix::Zero(b.rows(), b.cols()), next.x));
    };
    Vector error = Vector::Zero(b.rows());
    if (step_->tolerance() == 0) {
      next.image = with_smoothing((*step_)(next.x), next.x);
    } else if (error = measure(); error.maxCoeff() > 1.3 * allowed[0]) {
      const CheckedSum sum = checked_sum(system_.kernel, system_.tree, system_.tree, correction.x,
                                         from.x.isZero(0) ? allowed : 0.5 * allowed);
      next.image = from.image + with_smoothing(sum.values, correction.x);
      error = from.x.isZero(0) ? sum.error : measure();
    }
    next.residual = trend_.remove(b - next.image);
    // The two are unrelated, so they add in squares.
    next.error = std::sqrt((row_dots(next.residual, next.residual) + error.cwiseAbs2()).maxCoeff());
    return next;
  }

  bool next_preconditioner(Index n_columns) {
    const bool fallback = info_.steps > 0;
    for (;;) {
      // Where iteration struggles, the dense factor is the surer way if it is within reach.
      if (automatic_ && info_.solver != Solver::dense && fallback) {
        const Cost dense =
            predict_cost(Solver::dense, system_.size(), system_.tree->dimension(), n_columns);
        if (dense.seconds < 10 * attempt_ && fits_in_memory(dense.bytes)) start(Solver::dense);
      }
      if (attempt_ == (info_.solver == Solver::cg ? 3 : 5)) break;
      preconditioner_ = nullptr;
      try {
        if (adopt(build(attempt_++))) return true;
      } catch (const OutOfMemory&) {
        if (fallback) return false;  // keep what has been reached
        throw;
      }
    }
    if (!fallback) throw_indefinite_kernel();
    return false;
  }

  Preconditioner build(int attempt) const {
    if (info_.solver == Solver::dense) return as_preconditioner(dense_factor(system_, attempt));
    return info_.solver == Solver::cg ? vecchia_preconditioner(system_, attempt)
                                      : samplet_preconditioner(system_, attempt);
  }

  bool adopt(Preconditioner built) {
    ++info_.attempts;
    if (!built.apply) return false;
    info_.factor_nnz = built.nnz;
    preconditioner_ = constrained(std::move(built.apply));
    if (!preconditioner_) return false;
    if (info_.solver == Solver::dense) return true;
    const Matrix noise = Random(4).signs(1, system_.size());
    const Matrix rough = preconditioner_(trend_.remove(noise));
    // Where smoothing drowns the kernel, whole clusters have small eigenvalues, and the smooth
    // errors of interpolation add up on them.
    const double drowned =
        (rough * system_.smoothing.asDiagonal()).squaredNorm() / noise.squaredNorm();
    rough_tolerance_ =
        2.5 / (1 + 80 * drowned) * entry_tolerance(rough, row_norms(noise), system_.size());
    return true;
  }

  /// M⁻¹ - M⁻¹ P (Pᵀ M⁻¹ P)⁻¹ Pᵀ M⁻¹, which inverts M on the vectors orthogonal to the trend.
  LinearMap constrained(LinearMap inverse) const {
    if (trend_.size() == 0) return inverse;
    Matrix images = inverse(trend_.basis().transpose());
    const Matrix exact = trend_.fit(images);
    Matrix gram = exact;
    for (double lift = epsilon; !cholesky_in_place(gram); lift *= 100) {
      if (lift > 1) return nullptr;
      gram = exact;
      gram.diagonal().array() += lift * exact.cwiseAbs().maxCoeff();
    }
    return [this, inverse = std::move(inverse), images = std::move(images), gram](const Matrix& r) {
      Matrix z = inverse(r);
      Matrix overlap = trend_.fit(z);
      divide_by_factored(overlap, gram);
      multiply_add(z, overlap, images, -1);
      return trend_.remove(std::move(z));
    };
  }

  /// The residual that rounding alone causes in a product with these coefficients.
  double rounding(const Iterate& iterate) const {
    return epsilon * typical_entry(*system_.kernel, system_.points(), system_.points()) *
           std::sqrt(real(system_.size())) * row_norms(iterate.x).maxCoeff();
  }

  std::string missed(const Iterate& result) const {
    if (trust().minCoeff() < 1e-10) {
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
  bool automatic_;
  CgMatrix matrix_;
  int attempt_ = 0;
  std::optional<StepOperator> step_;
  LinearMap preconditioner_;
  double rough_tolerance_ = 0;  ///< per entry, at which products with rough weights lose all digits
  FitInfo info_;
};

}  // namespace samplets::detail
