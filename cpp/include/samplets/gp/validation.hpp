#pragma once

#include "samplets/gp/accurate_factor.hpp"
#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

/// Where the trend leans on one observation, its part nearly cancels the rest of the precision, and
/// leaves the errors of both. There the precision is the weight in a fit to a unit vector.
inline void solve_at_leverage(const Posterior& posterior, const Vector& plain,
                              Checked<Vector>& precision) {
  const KernelSystem& system = posterior.system();
  const Trend trend = checked_trend(system, posterior.options().degree);
  require(row_dots(trend.basis(), trend.basis()).maxCoeff() < 1 - 1e-12,
          "without one of the points the trend is undetermined; lower degree");
  std::vector<Index> rows;
  for (Index i = 0; i < plain.size(); ++i) {
    if (precision.values[i] < tuning::kept_precision * plain[i]) rows.push_back(i);
  }
  if (rows.empty()) return;
  const double rtol = std::min(posterior.options().rtol, 1e-4);
  const Index batch = std::clamp<Index>((Index{1} << 23) / system.size(), 1, length(rows));
  SystemSolver solver(system, trend, Solver::automatic, CgMatrix::multipole, rtol, batch);
  for (Index first = 0; first < length(rows); first += batch) {
    Matrix units = Matrix::Zero(std::min(batch, length(rows) - first), system.size());
    for (Index i = 0; i < units.rows(); ++i) units(i, rows[first + i]) = 1;
    const Matrix weights = solver.solve(units).weights;
    for (Index i = 0; i < units.rows(); ++i)
      precision.values[rows[first + i]] = weights(i, rows[first + i]);
    if (precision.warning.empty()) precision.warning = Posterior::missed(solver.info(), 1e-3);
  }
}

/// For each observation, its reciprocal variance given all the others.
inline Checked<Vector> leave_one_out_precision(const Posterior& posterior) {
  const KernelSystem& sites = posterior.sites();
  Checked<Vector> result = AccurateFactor(sites, posterior.options().solver).inverse_diagonal();
  if (!result.warning.empty()) {
    result = posterior.dense_is_affordable(sites.size())
                 ? AccurateFactor(sites, Solver::dense).inverse_diagonal()
                 : probed_inverse_diagonal(sites, neighbour_count(sites, 3));
  }
  const Vector plain = posterior.merged().inverse_diagonal(result.values);
  result.values = plain;
  if (posterior.has_trend()) {
    const auto& solves = posterior.trend_solves(0);
    Matrix images =
        pass_on<Matrix>({solves.expansion.weights.transpose(), solves.warning}, result.warning);
    divide_by_transpose(images, solves.gram);
    result.values -= row_dots(images, images);
    solve_at_leverage(posterior, plain, result);
  }
  if (!(result.values.minCoeff() > 0)) throw_indefinite_kernel();
  return result;
}

}  // namespace samplets::detail
