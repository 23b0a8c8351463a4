#pragma once

#include "samplets/api/gaussian_process.hpp"
#include "samplets/gp/accurate_factor.hpp"
#include "samplets/gp/trend_uncertainty.hpp"

namespace samplets::detail::tuning {

/// Leave-one-out takes the trend's part off a precision if that leaves this share, so that errors
/// grow by little. [tests/gp; accuracy]
inline constexpr double kept_precision = 0.8;

/// The solves at sites with a high leverage aim at the first, and warn beyond the second.
inline constexpr double leverage_rtol = 1e-5;
inline constexpr double leverage_residual = 1e-3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Errors of solves aim at a seventh of the promise, with a gain that few of them have. One that
/// cannot reach that aim warns only beyond this multiple.
inline constexpr double reachable_excess = 10;

/// Where the trend leans on one observation, its part nearly cancels the rest of the precision, and
/// leaves the errors of both. There the precision is the weight in a fit to a unit vector.
inline void solve_at_leverage(const Posterior& posterior, const Vector& plain,
                              Checked<Vector>& precision) {
  const KernelSystem& system = posterior.system();
  const Trend& trend = posterior.trend();
  require(row_dots(trend.basis(), trend.basis()).maxCoeff() < 1 - 1e-12,
          "without one of the points the trend is undetermined; lower degree");
  std::vector<Index> rows;
  for (Index i = 0; i < plain.size(); ++i) {
    if (precision.values[i] < tuning::kept_precision * plain[i]) rows.push_back(i);
  }
  if (rows.empty()) return;
  const double rtol = std::min(posterior.options().rtol, tuning::leverage_rtol);
  const Index batch = std::min(solve_batch(system.size()), length(rows));
  SystemSolver solver(system, trend, posterior.next_solver(), CgMatrix::multipole, rtol, batch);
  for (Index first = 0; first < length(rows); first += batch) {
    Matrix units = Matrix::Zero(std::min(batch, length(rows) - first), system.size());
    for (Index i = 0; i < units.rows(); ++i) units(i, rows[first + i]) = 1;
    const Matrix weights = solver.solve(units).weights;
    for (Index i = 0; i < units.rows(); ++i)
      precision.values[rows[first + i]] = weights(i, rows[first + i]);
    if (precision.warning.empty() && solver.info().residual > tuning::leverage_residual)
      precision.warning = inaccurate_solve("leave-one-out", solver.info().residual);
  }
}

/// For each observation, its reciprocal variance given all the others.
inline Checked<Vector> leave_one_out_precision(const Posterior& posterior) {
  const KernelSystem& sites = posterior.sites();
  auto [result, first] = [&] {
    const AccurateFactor factor(sites, posterior.options().solver);
    return std::pair{factor.inverse_diagonal(), factor.solver()};
  }();
  Solver used = first;
  if (!result.warning.empty()) {
    used = posterior.dense_is_affordable(sites.size()) ? Solver::dense : Solver::cg;
    result = used == Solver::dense ? AccurateFactor(sites, used).inverse_diagonal()
                                   : probed_inverse_diagonal(sites, neighbour_count(sites, 3));
  }
  log_method("leave-one-out", name_of(used), sites.size(), used == first ? "" : name_of(first));
  const Vector plain = posterior.merged().inverse_diagonal(result.values);
  result.values = plain;
  if (posterior.has_trend()) {
    const double row_error = trend_row_share / std::sqrt(plain.maxCoeff());
    // The trend's part of a precision is small, or else it is solved for below.
    const double gram_error = trend_gram_share / (1 - tuning::kept_precision);
    const TrendSolves& solves = posterior.trend_solves(row_error, gram_error);
    if (result.warning.empty() && solves.excess(row_error, gram_error) > reachable_excess)
      result.warning = inaccurate_solve("leave-one-out", solves.residual);
    Matrix images = solves.expansion.weights.transpose();
    divide_by_transpose(images, solves.checked_gram());
    result.values -= row_dots(images, images);
    solve_at_leverage(posterior, plain, result);
  }
  if (!(result.values.minCoeff() > 0)) throw_indefinite_kernel();
  return result;
}

/// Each residual is the observation's weight over its precision. The residual of the solve shows
/// in it as in a prediction, and must be small beside the least that is typical of any site.
inline Checked<GaussianProcess::LeaveOneOut> leave_one_out(const Posterior& posterior,
                                                           const Checked<Vector>& precision) {
  const Vector variance = precision.values.cwiseInverse();
  const Vector deviations = variance.cwiseSqrt();
  const double n = real(variance.size());
  const Vector rounding = 100 * epsilon * row_norms(posterior.data().values).array() + 1e-100;
  const auto excess = [&](const Weights& weights) {
    const Vector mean_score = product(Matrix(weights.rows.cwiseAbs()), deviations) / n;
    const Vector allowed = trend_row_share * deviations.minCoeff() * std::sqrt(n) /
                               tuning::residual_gain * mean_score +
                           rounding;
    return weights.residual_norms.cwiseQuotient(allowed).maxCoeff();
  };
  const Weights& weights = posterior.weights(excess);
  const Matrix residuals = variance.asDiagonal() * weights.rows.transpose();
  const auto& site_of = posterior.mean().site_of;
  const bool warns = precision.warning.empty() && excess(weights) > reachable_excess;
  return {{select_rows(residuals, site_of), select_rows(variance, site_of)},
          warns ? inaccurate_solve("leave-one-out", weights.residual) : precision.warning};
}

}  // namespace samplets::detail
