#pragma once

#include "samplets/accuracy/exact_checks.hpp"
#include "samplets/kernels/kernel.hpp"
#include "samplets/multipole/kernel_sum.hpp"

namespace samplets {

/// The kernel matrix K(targets, sources) as a fast multipole operator.
///
/// Its relative Frobenius error is at most `rtol`. Construction checks that against exact sums;
/// `warning()` is not empty if it could not be met.
///
///     samplets::KernelOperator op(samplets::kernels::Exponential(0.1), sources, targets);
///     samplets::Vector field = op * weights;
class KernelOperator {
 public:
  KernelOperator(const Kernel& kernel, const MatrixRef& sources, const MatrixRef& targets,
                 double rtol = 1e-6)
      : state_(build(kernel, sources, &targets, rtol)) {}

  /// The targets are the sources, which halves the work for the built-in kernels.
  KernelOperator(const Kernel& kernel, const MatrixRef& sources, double rtol = 1e-6)
      : state_(build(kernel, sources, nullptr, rtol)) {}

  Index rows() const { return state_->targets ? state_->targets->n_points() : 0; }
  Index cols() const { return state_->sources->n_points(); }

  /// The points, in the caller's order.
  Matrix sources() const { return state_->sources->unsorted_points(); }
  Matrix targets() const {
    return state_->targets ? state_->targets->unsorted_points()
                           : Matrix(0, state_->sources->dimension());
  }

  /// The measured relative Frobenius error.
  double error_estimate() const { return state_->error; }
  const std::string& warning() const { return state_->warning; }

  /// K weights, for one column or many.
  Matrix apply(const MatrixRef& weights) const { return product(weights, false); }
  Matrix operator*(const MatrixRef& weights) const { return apply(weights); }

  /// Kᵀ weights.
  Matrix apply_transpose(const MatrixRef& weights) const { return product(weights, true); }

 private:
  struct State {
    std::shared_ptr<const detail::Tree> sources;
    std::shared_ptr<const detail::Tree> targets;  ///< null if there are none
    detail::FastSums::Product product;
    double error = 0;
    std::string warning;
  };

  static std::shared_ptr<const State> build(const Kernel& kernel, const MatrixRef& sources,
                                            const MatrixRef* targets, double rtol) {
    detail::require_points(sources, "sources");
    if (targets != nullptr) {
      detail::require_coordinates(*targets, "targets");
      detail::require_dimension(*targets, sources.cols(), "targets");
    }
    detail::require_tolerance(rtol);
    const detail::KernelPointer function = detail::Access::shared(kernel);
    const Vector metric = function->metric(sources.cols());
    const auto y = detail::multipole_tree(sources, metric);
    auto state = std::make_shared<State>();
    state->sources = y;
    if (targets != nullptr && targets->rows() == 0) return state;
    const auto x = targets != nullptr ? detail::multipole_tree(*targets, metric) : y;
    state->targets = x;
    const detail::FastSums sums(function, x, y, 1);
    const double entry = detail::typical_entry(*function, x->points(), y->points());
    const double norm = entry * std::sqrt(detail::real(x->n_points() * y->n_points()));

    detail::tighten(
        [&](const detail::Attempt& attempt) {
          const double tolerance = attempt.factor * detail::tuning::operator_aim * rtol * entry;
          state->product = sums.product(tolerance, detail::simd::Digits::all);
          const double error = detail::frobenius_error(
              *function, x->points(), y->points(),
              [&](const Matrix& weights) { return state->product(weights, false); },
              attempt.number);
          state->error = error == 0 ? 0 : error / norm;
          return state->error / (detail::tuning::operator_margin * rtol);
        },
        detail::tuning::attempts);
    if (state->error > rtol) state->warning = detail::missed_tolerance(state->error, rtol);
    return state;
  }

  Matrix product(const MatrixRef& weights, bool transposed) const {
    detail::require_values(weights, transposed ? rows() : cols(), "weights");
    if (!state_->product) return Matrix::Zero(transposed ? cols() : 0, weights.cols());
    const detail::Tree& from = transposed ? *state_->targets : *state_->sources;
    const detail::Tree& to = transposed ? *state_->sources : *state_->targets;
    const Matrix sorted = state_->product(detail::to_columns(weights, from.order()), transposed);
    return detail::checked_result(detail::from_columns(sorted, to.order()), weights, "weights");
  }

  std::shared_ptr<const State> state_;
};

}  // namespace samplets
