#pragma once

#include "samplets/systems/dense_system.hpp"
#include "samplets/systems/samplet_system.hpp"
#include "samplets/systems/solver_choice.hpp"
#include "samplets/systems/vecchia_system.hpp"

namespace samplets::detail {

/// The preconditioners of one solver, each dearer and more robust than the one before.
class PreconditionerLadder {
 public:
  /// With `may_switch`, it goes over to the dense factor where iteration struggles.
  PreconditionerLadder(const KernelSystem& system, const Trend& trend, Solver solver,
                       bool may_switch)
      : system_(system), trend_(trend), solver_(solver), may_switch_(may_switch) {}

  Solver solver() const { return solver_; }
  Index built() const { return built_; }
  Index nnz() const { return nnz_; }

  /// The present one, on the vectors orthogonal to the trend. Empty if there is none.
  const LinearMap& apply() const { return apply_; }

  /// Whether the dense factor would replace the present one. Each failure makes it worth more time.
  bool dense_is_next(Index n_columns) const {
    constexpr double seconds_per_failure = 10;
    if (!may_switch_ || solver_ == Solver::dense) return false;
    const Cost dense =
        predict_cost(Solver::dense, system_.size(), system_.tree->dimension(), n_columns);
    return dense.seconds < seconds_per_failure * attempt_ && fits_in_memory(dense.bytes);
  }

  /// Builds the next one. If there is none, that is an error unless the caller `has_iterate`.
  bool climb(Index n_columns, bool has_iterate) {
    for (;;) {
      if (has_iterate && dense_is_next(n_columns)) {
        solver_ = Solver::dense;
        attempt_ = 0;
      }
      if (attempt_ == (solver_ == Solver::cg ? 3 : 5)) break;
      apply_ = nullptr;
      try {
        if (adopt(build(attempt_++))) return true;
      } catch (const OutOfMemory&) {
        if (has_iterate) return false;
        throw;
      }
    }
    if (!has_iterate) throw_indefinite_kernel();
    return false;
  }

 private:
  Preconditioner build(int attempt) const {
    if (solver_ == Solver::dense) return as_preconditioner(dense_factor(system_, attempt));
    return solver_ == Solver::cg ? vecchia_preconditioner(system_, attempt)
                                 : samplet_preconditioner(system_, attempt);
  }

  bool adopt(Preconditioner made) {
    ++built_;
    if (!made.apply) return false;
    nnz_ = made.nnz;
    apply_ = constrained(std::move(made.apply));
    return static_cast<bool>(apply_);
  }

  /// M⁻¹ - M⁻¹ P (Pᵀ M⁻¹ P)⁻¹ Pᵀ M⁻¹, which inverts M on the vectors orthogonal to the trend.
  LinearMap constrained(LinearMap inverse) const {
    if (trend_.size() == 0) return inverse;
    Matrix images = inverse(trend_.basis().transpose());
    const Matrix exact = trend_.fit(images);
    Matrix gram = exact;
    if (!lifted_cholesky(exact, gram, 0, 0, 1) &&
        !lifted_cholesky(exact, gram, exact.cwiseAbs().maxCoeff(), 0, all_rungs))
      return nullptr;
    return [&trend = trend_, inverse = std::move(inverse), images = std::move(images),
            gram](const Matrix& r) {
      Matrix z = inverse(r);
      Matrix overlap = trend.fit(z);
      divide_by_factored(overlap, gram);
      parallel_pass(z.cols(), [&](Index first, Index count) {
        multiply_add(z.middleCols(first, count), overlap, images.middleCols(first, count), -1);
      });
      return trend.remove(std::move(z));
    };
  }

  const KernelSystem& system_;
  const Trend& trend_;
  Solver solver_;
  bool may_switch_;
  int attempt_ = 0;
  Index built_ = 0;
  Index nnz_ = 0;
  LinearMap apply_;
};

}  // namespace samplets::detail
