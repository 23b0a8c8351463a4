#pragma once

#include "samplets/linalg/lanczos.hpp"
#include "samplets/matrix/arithmetic.hpp"
#include "samplets/sparse/selected_inversion.hpp"
#include "samplets/systems/dense_system.hpp"
#include "samplets/systems/solver_choice.hpp"
#include "samplets/systems/step_operator.hpp"

namespace samplets::detail {

/// A factorisation of C = K + D that is accurate enough for its log-determinant and the diagonal
/// of its inverse; a preconditioner is not.
class AccurateFactor {
 public:
  AccurateFactor(const KernelSystem& system, Solver solver)
      : system_(system), solver_(choose(system, solver)) {
    if (solver_ == Solver::dense) {
      dense_ = dense_factor(system, 0);
      if (!dense_) throw_singular();
    } else if (solver_ == Solver::cholesky) {
      compress();
    } else {
      neighbours_.emplace(system, 2 * neighbour_count(system.tree->dimension(), 0),
                          SiteHierarchy::Means::never);
    }
  }

  Solver solver() const { return solver_; }

  struct Estimate {
    double value;
    double error;
  };

  Estimate log_determinant() const {
    if (dense_) return {dense_->log_determinant(), 0};
    if (samplet_.factor) return {samplet_.factor->log_determinant(), samplet_error_};
    // B = W C Wᵀ has a unit diagonal, so log det B is the trace of log B - B + I. That is of second
    // order, and so is the scatter of its estimate from random probes.
    const VecchiaFactor& w = *neighbours_;
    constexpr Index probes = 16;
    const Matrix signs = Random(7).signs(probes, system_.size());
    const LinearMap matrix = accurate_product(w.solve(signs.topRows(1)));
    const Vector samples =
        log_remainders([&](const Matrix& z) { return w.whiten(matrix(w.whiten_transposed(z))); },
                       signs, 0.01 + 1e-6 * real(system_.size()));
    if (!all_finite(samples)) throw_singular();
    const double mean = samples.mean();
    return {w.log_determinant() + mean,
            (samples.array() - mean).matrix().norm() / std::sqrt(real(probes * (probes - 1)))};
  }

  /// In the order of the system.
  Vector inverse_diagonal() const {
    if (neighbours_) return neighbours_->inverse_diagonal();
    const SelectedInverse inverse(dense_ ? *dense_ : *samplet_.factor);
    if (dense_) {
      Vector diagonal(system_.size());
      for (Index i = 0, hint = 0; i < diagonal.size(); ++i) diagonal[i] = inverse.entry(i, i, hint);
      return diagonal;
    }
    const Tree& tree = samplet_.basis->tree();
    ClusterPattern ancestors(tree.n_clusters(), {0});
    for (Index c = 1; c < tree.n_clusters(); ++c)
      (ancestors[c] = ancestors[Tree::parent(c)]).push_back(c);
    PanelMatrix entries = zero_matrix(samplet_.basis, ancestors);
    inverse.add_to(entries, 1);
    return from_columns(point_diagonal(entries).transpose(), tree.order());
  }

 private:
  static Solver choose(const KernelSystem& system, Solver wanted) {
    if (wanted != Solver::automatic) return wanted;
    const Cost dense = predict_cost(Solver::dense, system.size(), system.tree->dimension(), 1);
    if (dense.seconds < 6 && fits_in_memory(2 * dense.bytes)) return Solver::dense;
    return system.tree->dimension() == 1 ? Solver::cholesky : Solver::cg;
  }

  [[noreturn]] static void throw_singular() {
    throw NotPositiveDefinite(
        "the covariance matrix is singular in double precision, so it has no likelihood; raise "
        "noise");
  }

  /// Products with C that keep four digits for weights like these, which C⁻¹ made from signs.
  LinearMap accurate_product(const Matrix& rough) const {
    const auto step = std::make_shared<StepOperator>(system_, StepOperator::Kind::multipole);
    step->require(entry_tolerance(
        rough, Vector::Constant(rough.rows(), 1e-4 * std::sqrt(real(system_.size()))),
        system_.size()));
    return [this, step](const Matrix& x) {
      return Matrix((*step)(x) + x * system_.smoothing.asDiagonal());
    };
  }

  /// Dropped entries meet small entries of the inverse, so they change the log-determinant by about
  /// the trace of (C M⁻¹ - I)². That is measured, and the compression tightened until it is small.
  void compress() {
    const Matrix signs = Random(7).signs(4, system_.size());
    const double accuracy = std::min(0.5 / std::sqrt(real(system_.size())), 0.002);
    tighten(
        [&](const Attempt& attempt) {
          samplet_ = {};
          samplet_ = factorise(system_, attempt.factor * accuracy, {0}, 0);
          if (!samplet_.factor) return 6.0;  // which makes the next attempt thirty times as tight
          const LinearMap solve = as_preconditioner(samplet_).apply;
          const Matrix rough = solve(signs);
          const LinearMap matrix = accurate_product(rough);
          samplet_error_ =
              std::abs(row_dots(matrix(rough) - signs, solve(matrix(signs)) - signs).mean());
          return std::sqrt(samplet_error_ / 0.1);
        },
        tuning::attempts);
    if (!samplet_.factor) throw_singular();
  }

  const KernelSystem& system_;
  Solver solver_;
  std::shared_ptr<const SupernodalFactor> dense_;
  SampletFactor samplet_;
  double samplet_error_ = 0;
  std::optional<VecchiaFactor> neighbours_;
};

}  // namespace samplets::detail
