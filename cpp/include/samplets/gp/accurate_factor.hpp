#pragma once

#include "samplets/gp/inverse_diagonal.hpp"
#include "samplets/gp/log_determinant.hpp"
#include "samplets/kernels/anchored.hpp"
#include "samplets/matrix/arithmetic.hpp"
#include "samplets/sparse/factorise.hpp"
#include "samplets/sparse/selected_inversion.hpp"
#include "samplets/systems/dense_system.hpp"
#include "samplets/systems/samplet_system.hpp"
#include "samplets/systems/solver_choice.hpp"

namespace samplets::detail::tuning {

/// Beside the small eigenvalues; a looser factor is seldom definite without a lift.
inline constexpr double loosest_compression = 0.002;

/// The error of a log-determinant adds up the squared errors of the inverse's diagonal. For that
/// diagonal it may be this much for each site, and at most the second in all. [random tester;
/// accuracy]
inline constexpr double diagonal_error_per_site = 2e-5;
inline constexpr double diagonal_error = 0.2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A factorisation of C = K + D that is accurate enough for its log-determinant and the diagonal
/// of its inverse; a preconditioner is not.
class AccurateFactor {
 public:
  /// The log-determinant is to be within `tolerance`.
  AccurateFactor(const KernelSystem& system, Solver solver, double tolerance)
      : system_(system), solver_(choose(system, solver)), tolerance_(tolerance) {
    if (solver_ == Solver::dense) {
      dense_ = sound_dense_factor(system);
      if (!dense_) throw_singular();
    } else if (solver_ == Solver::cholesky) {
      compress();
    }
  }

  /// For the diagonal of the inverse.
  AccurateFactor(const KernelSystem& system, Solver solver)
      : AccurateFactor(system, solver,
                       std::min(tuning::diagonal_error_per_site * real(system.size()),
                                tuning::diagonal_error)) {}

  Solver solver() const { return solver_; }

  LogDeterminant log_determinant(Index most_probes) const {
    if (dense_) return {dense_->log_determinant(), 0, false};
    if (solver_ == Solver::cholesky)
      return {samplet_.factor ? samplet_.factor->log_determinant() : infinity, samplet_error_,
              false};
    return probed_log_determinant(system_, neighbour_count(system_, 1), tolerance_, most_probes);
  }

  /// In the order of the system.
  Checked<Vector> inverse_diagonal() const {
    if (solver_ == Solver::cg) return probed_inverse_diagonal(system_, neighbour_count(system_, 1));
    if (samplet_error_ > tolerance_) return {{}, "the sparse factor is not accurate enough"};
    return {selected_diagonal(), {}};
  }

  [[noreturn]] static void throw_singular() {
    throw NotPositiveDefinite(
        "the covariance matrix is singular in double precision, so it has no likelihood; raise "
        "noise");
  }

 private:
  Vector selected_diagonal() const {
    const SelectedInverse inverse(dense_ ? *dense_ : *samplet_.factor);
    if (dense_) {
      Vector diagonal(system_.size());
      for (Index i = 0, hint = 0; i < diagonal.size(); ++i) diagonal[i] = inverse.entry(i, i, hint);
      return diagonal;
    }
    const Tree& tree = samplet_.basis->tree();
    PanelMatrix entries = zero_matrix(samplet_.basis, ancestor_pattern(tree));
    inverse.add_to(entries, 1);
    return from_columns(point_diagonal(entries).transpose(), tree.order());
  }

  static Solver choose(const KernelSystem& system, Solver wanted) {
    // Neither anchors nor embedded columns are smooth away from the diagonal, as compression needs.
    const bool compresses = dynamic_cast<const AnchoredKernel*>(system.kernel.get()) == nullptr &&
                            system.kernel->embedding().is_identity();
    if (wanted != Solver::automatic && (compresses || wanted != Solver::cholesky)) return wanted;
    const Cost dense = predict_cost(Solver::dense, system.size(), system.dimension(), 1);
    if (dense.seconds < tuning::dense_likelihood_seconds && fits_in_memory(2 * dense.bytes))
      return Solver::dense;
    return system.dimension() == 1 && compresses ? Solver::cholesky : Solver::cg;
  }

  /// Dropped entries meet small entries of the inverse, so they change the log-determinant by about
  /// the trace of (C M⁻¹ - I)². That is measured, and the compression tightened until it is small.
  void compress() {
    constexpr double margin = 2;  // for the scatter of so few probes
    const Matrix signs = Random(7).signs(4, system_.size());
    const double accuracy =
        std::min(0.5 / std::sqrt(real(system_.size())), tuning::loosest_compression);
    tighten(
        [&](const Attempt& attempt) {
          samplet_ = {};
          samplet_error_ = infinity;
          samplet_ = factorise(system_, attempt.factor * accuracy, {0}, 0);
          if (!samplet_.factor) return 6.0;  // which makes the next attempt thirty times as tight
          const LinearMap solve = as_preconditioner(samplet_).apply;
          const Matrix rough = solve(signs);
          AccurateProduct matrix(system_, rough, tuning::whitened_accuracy);
          const Matrix misfit = matrix(rough) - signs;
          samplet_error_ = margin * std::abs(row_dots(misfit, solve(matrix(signs)) - signs).mean());
          if (!matrix.sound()) {
            samplet_error_ = infinity;
            return 0.0;  // no compression would help
          }
          return std::sqrt(samplet_error_ / tolerance_);
        },
        tuning::attempts);
  }

  const KernelSystem& system_;
  Solver solver_;
  double tolerance_;
  std::shared_ptr<const SupernodalFactor> dense_;
  SampletFactor samplet_;
  double samplet_error_ = 0;
};

}  // namespace samplets::detail
