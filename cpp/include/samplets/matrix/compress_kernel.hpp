#pragma once

#include "samplets/accuracy/exact_checks.hpp"
#include "samplets/accuracy/tuning.hpp"
#include "samplets/kernels/kernel.hpp"
#include "samplets/matrix/assembly.hpp"
#include "samplets/matrix/samplet_matrix.hpp"

namespace samplets {

struct CompressionOptions {
  /// Bounds the relative Frobenius error. 1e-4 if neither `eta` nor `threshold` is set.
  std::optional<double> rtol;

  /// Imposes the pattern: no entries between clusters with dist >= eta max(diam), measured in
  /// length scales. By default each pair of clusters is judged by its measured error.
  std::optional<double> eta;

  /// Drops the entries of smaller magnitude, outside the clusters' diagonal blocks. By default
  /// the smallest rows and entries of each cluster's columns are dropped, as far as `rtol` allows.
  std::optional<double> threshold;
};

namespace detail {

inline constexpr double default_matrix_rtol = 1e-4;

/// `column_norm` is the root mean square of the norms of the columns of K.
inline ErrorBudget plan_budget(const CompressionOptions& options, double column_norm,
                               const Basis& basis) {
  ErrorBudget budget;
  budget.eta = options.eta;
  budget.threshold = options.threshold.value_or(0);
  if (options.rtol || (!options.eta && budget.threshold == 0)) {
    const double allowed = options.rtol.value_or(default_matrix_rtol) * column_norm;
    budget.approximation = tuning::interpolation_share(basis.tree().dimension()) * allowed;
    if (!options.threshold) {
      budget.dropping = tuning::dropping_share * allowed;
      budget.zeroing = tuning::zeroing_share * allowed;
    }
  } else if (budget.threshold == 0) {
    // Well below the error of the pattern itself.
    budget.approximation =
        1e-3 * std::pow(1 + 2 * *options.eta, -2 * real(basis.vanishing_moments())) * column_norm;
  }
  return budget;
}

/// Assembles, and measures the error against exact sums. Also tells whether that is below `rtol` by
/// more than the scatter of the estimate.
inline std::pair<std::shared_ptr<MatrixState>, bool> assemble_checked(
    const KernelFunction& kernel, const std::shared_ptr<const Basis>& basis,
    const ErrorBudget& budget, double rtol) {
  auto state = std::make_shared<MatrixState>();
  state->eta = budget.eta.value_or(default_eta);
  state->metric = kernel.metric(basis->tree().dimension());
  double dropped = 0;
  {
    Assembly assembly(kernel, basis, budget);
    state->entries = assembly.take_matrix();
    dropped = assembly.dropped();
  }
  const Matrix& points = basis->tree().points();
  const double norm = state->entries.norm();
  const auto apply = [&](const Matrix& weights) {
    return inverse_transform_columns(*basis,
                                     state->entries.apply(transform_columns(*basis, weights)));
  };
  // The sample may miss errors at isolated points; the tally of dropped entries does not.
  double sampled = 0;
  for (std::uint64_t draw = 0; draw < 4; ++draw) {
    const double root = std::sqrt(static_cast<double>(draw + 1));
    sampled = std::hypot(sampled, frobenius_error(kernel, points, points, apply, draw));
    const double error = std::max(sampled / root, dropped);
    state->error = error == 0 ? 0 : error / norm;
    if ((1 + 0.2 / root) * state->error <= rtol) return {state, true};
    if (state->error > rtol) break;  // else a closer look is cheaper than another assembly
  }
  return {state, false};
}

}  // namespace detail

/// The kernel matrix in samplet coordinates, A ≈ T K Tᵀ, in O(n log n) time and memory.
///
/// The error is measured against exact sums, and the assembly repeated more tightly if it is too
/// large. The result's `warning()` is not empty if `rtol` could not be met.
///
///     samplets::SampletBasis basis(points);
///     auto a = samplets::compress_kernel(samplets::kernels::Exponential(0.1), basis, 1e-5);
///     samplets::Vector k_times_v = basis.inverse_transform(a * basis.transform(v));
inline SampletMatrix compress_kernel(const Kernel& kernel, const SampletBasis& basis,
                                     const CompressionOptions& options = {}) {
  if (options.rtol) detail::require_tolerance(*options.rtol);
  if (options.eta) detail::require_positive(*options.eta, "eta");
  if (options.threshold) detail::require_non_negative(*options.threshold, "threshold");
  const detail::KernelFunction& function = detail::Access::state(kernel);
  const auto shared_basis = detail::Access::shared(basis);
  const Matrix& points = shared_basis->tree().points();
  function.require_fits(points.cols());
  detail::require_symmetric(function, points);

  const double column_norm =
      detail::typical_entry(function, points, points) * std::sqrt(detail::real(points.rows()));
  detail::ErrorBudget budget = detail::plan_budget(options, column_norm, *shared_basis);
  const bool imposed = options.eta || options.threshold;
  const double rtol =
      options.rtol.value_or(imposed ? detail::infinity : detail::default_matrix_rtol);

  auto [state, within_rtol] = detail::assemble_checked(function, shared_basis, budget, rtol);
  for (int attempt = 1; attempt <= 3 && !within_rtol; ++attempt) {
    const double before = state->error;
    for (double* share : {&budget.dropping, &budget.zeroing})
      *share *= std::max(0.6 * rtol / before, 0.3);
    budget.approximation *= std::pow(0.2, attempt) * rtol / before;
    state.reset();
    std::tie(state, within_rtol) = detail::assemble_checked(function, shared_basis, budget, rtol);
    if (imposed && state->error > 0.8 * before) break;
  }
  if (state->error > rtol) {
    state->warning = imposed ? detail::message("the relative error is about ", state->error,
                                               ", above rtol = ", rtol,
                                               "; raise eta, lower threshold or leave both unset")
                             : detail::missed_tolerance(state->error, rtol);
  }
  return detail::Access::wrap<SampletMatrix>(std::shared_ptr<const detail::MatrixState>(state));
}

inline SampletMatrix compress_kernel(const Kernel& kernel, const SampletBasis& basis, double rtol) {
  return compress_kernel(kernel, basis, CompressionOptions{rtol, {}, {}});
}

}  // namespace samplets
