#pragma once

#include "samplets/linalg/lifting.hpp"
#include "samplets/systems/dense_system.hpp"
#include "samplets/systems/preconditioner_ladder.hpp"
#include "samplets/systems/samplet_system.hpp"
#include "samplets/systems/solver_choice.hpp"
#include "samplets/systems/vecchia_system.hpp"

namespace samplets::detail {

SAMPLETS_API bool PreconditionerLadder::dense_is_next(Index n_columns) const {
  constexpr double seconds_per_failure = 10;
  if (!may_switch_ || solver_ == Solver::dense) return false;
  const Cost dense = predict_cost(Solver::dense, system_.size(), system_.dimension(), n_columns);
  return dense.seconds < seconds_per_failure * attempt_ && fits_in_memory(dense.bytes);
}

SAMPLETS_API bool PreconditionerLadder::climb(Index n_columns, bool has_iterate) {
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

SAMPLETS_API Preconditioner PreconditionerLadder::build(int attempt) const {
  if (solver_ == Solver::dense) return as_preconditioner(dense_factor(system_, attempt));
  return solver_ == Solver::cg ? vecchia_preconditioner(system_, attempt)
                               : samplet_preconditioner(system_, attempt);
}

SAMPLETS_API bool PreconditionerLadder::adopt(Preconditioner made) {
  ++built_;
  if (!made.apply) return false;
  nnz_ = made.nnz;
  apply_ = constrained(std::move(made.apply));
  return static_cast<bool>(apply_);
}

SAMPLETS_API LinearMap PreconditionerLadder::constrained(LinearMap inverse) const {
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

}  // namespace samplets::detail
