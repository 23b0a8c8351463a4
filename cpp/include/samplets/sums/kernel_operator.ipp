#pragma once

#include "samplets/api/kernel_operator.hpp"
#include "samplets/core/checked.hpp"
#include "samplets/geometry/rotation.hpp"
#include "samplets/kernels/lowering.hpp"
#include "samplets/sums/exact_checks.hpp"
#include "samplets/sums/fast_sums.hpp"

namespace samplets {

struct KernelOperator::State {
  std::shared_ptr<const detail::Tree> sources;
  std::shared_ptr<const detail::Tree> targets;  ///< null if there are none
  detail::FastSums::Product product;
  Index dimension = 0;  ///< of the points, whose sites may have more columns
  double error = 0;
  std::string warning;
};

SAMPLETS_API KernelOperator::KernelOperator(const Kernel& kernel, const MatrixRef& sources,
                                            const MatrixRef& targets, double rtol)
    : state_(build(kernel, sources, &targets, rtol)) {}

SAMPLETS_API KernelOperator::KernelOperator(const Kernel& kernel, const MatrixRef& sources,
                                            double rtol)
    : state_(build(kernel, sources, nullptr, rtol)) {}

SAMPLETS_API Index KernelOperator::rows() const {
  return state_->targets ? state_->targets->n_points() : 0;
}

SAMPLETS_API Index KernelOperator::cols() const { return state_->sources->n_points(); }

SAMPLETS_API Matrix KernelOperator::sources() const {
  return state_->sources->unsorted_points().leftCols(state_->dimension);
}

SAMPLETS_API Matrix KernelOperator::targets() const {
  if (!state_->targets) return Matrix(0, state_->dimension);
  return state_->targets->unsorted_points().leftCols(state_->dimension);
}

SAMPLETS_API double KernelOperator::error_estimate() const { return state_->error; }

SAMPLETS_API const std::string& KernelOperator::warning() const { return state_->warning; }

SAMPLETS_API std::shared_ptr<const KernelOperator::State> KernelOperator::build(
    const Kernel& kernel, const MatrixRef& sources, const MatrixRef* targets, double rtol) {
  detail::require_points(sources, "sources");
  if (targets != nullptr) {
    detail::require_coordinates(*targets, "targets");
    detail::require_dimension(*targets, sources.cols(), "targets");
  }
  detail::require_tolerance(rtol);
  const detail::Lowered lowered(kernel, sources);
  const detail::KernelPointer function = lowered.kernel();
  const auto y = detail::multipole_tree(lowered.sites(), *function);
  auto state = std::make_shared<State>();
  state->sources = y;
  state->dimension = sources.cols();
  if (targets != nullptr && targets->rows() == 0) return state;
  const auto x =
      targets != nullptr ? detail::multipole_tree(function->embedding()(*targets), *function) : y;
  state->targets = x;
  const detail::FastSums sums(function, x, y, 1);
  const double root = std::sqrt(detail::real(x->n_points() * y->n_points()));
  double entry = detail::typical_entry(*function, x->points(), y->points());
  // That misses the norm if few targets lie near the sources; a probe's product sees them all.
  const auto probed = [&](const Matrix& weights) {
    Matrix image = state->product(weights, false);
    entry =
        std::max(entry, 0.5 * image.stableNorm() / std::sqrt(detail::real(weights.rows())) / root);
    return image;
  };

  detail::tighten(
      [&](const detail::Attempt& attempt) {
        const double tolerance = attempt.factor * detail::tuning::operator_aim * rtol * entry;
        state->product = sums.product(tolerance, detail::simd::Digits::all);
        const double error =
            detail::frobenius_error(*function, x->points(), y->points(), probed, attempt.number);
        state->error = error == 0 ? 0 : error / (entry * root);
        return state->error / (detail::tuning::operator_margin * rtol);
      },
      detail::tuning::attempts);
  if (state->error > rtol) state->warning = detail::missed_tolerance(state->error, rtol);
  return state;
}

SAMPLETS_API Matrix KernelOperator::product(const MatrixRef& weights, bool transposed) const {
  detail::require_values(weights, transposed ? rows() : cols(), "weights");
  if (!state_->product) return Matrix::Zero(transposed ? cols() : 0, weights.cols());
  const detail::Tree& from = transposed ? *state_->targets : *state_->sources;
  const detail::Tree& to = transposed ? *state_->sources : *state_->targets;
  const Matrix sorted = state_->product(detail::to_columns(weights, from.order()), transposed);
  return detail::checked_result(detail::from_columns(sorted, to.order()), weights, "weights");
}

}  // namespace samplets
