#pragma once

#include "samplets/gp/cell_rule.hpp"
#include "samplets/gp/posterior.hpp"
#include "samplets/kernels/anchored.hpp"

// What the unknown coefficients of a trend add to the covariance: the inner products of the rows
// R⁻¹ (Pᵀ C⁻¹ k(x) - p(x)); see `TrendSolves`.
namespace samplets::detail {

/// The share of the least deviation by which a row may err, and that of a variance by which R may
/// change it. Together they take about a quarter of what is promised.
inline constexpr double trend_row_share = 3e-3;
inline constexpr double trend_gram_share = 5e-3;

/// By the dense factor L, for cells whose covariances with the sites, times L⁻ᵀ, are `whitened`.
inline Matrix dense_trend_rows(const Posterior& posterior, const Matrix& whitened, const Matrix& x,
                               const Matrix& covariates, const CellRule& cell) {
  const Trend& trend = posterior.trend();
  if (trend.size() == 0) return Matrix::Zero(x.rows(), 0);
  const Matrix unit = Matrix::Identity(trend.size(), trend.size());
  Matrix rows = product(whitened, posterior.dense().trend.transpose());
  multiply_add(rows, cell.average(x, [&](const Matrix& at) { return trend.polynomials().at(at); }),
               trend.expand(unit).transpose(), -1);
  if (covariates.cols() > 0) rows -= trend.drift(unit).at(covariates);
  divide_by_transpose(rows, posterior.dense().gram);
  return rows;
}

/// By solves and fast sums. The rows need only be accurate beside the `variance` without them.
inline Checked<Matrix> solved_trend_rows(const Posterior& posterior, const MatrixRef& x,
                                         const MatrixRef& covariates, const CellRule& cell,
                                         const Vector& variance) {
  Checked<Matrix> result{Matrix::Zero(x.rows(), 0), {}};
  if (!posterior.has_trend()) return result;
  const double rounding = tuning::variance_floor * posterior.prior_variance();
  const double row_error =
      trend_row_share * std::sqrt(std::max(variance.minCoeff(), 0.0) + cell.noise()) +
      std::sqrt(rounding);
  // Among the sites the trend's share of the variance is tiny, and R may be rough.
  double gram_error = 0.2;
  for (;;) {
    const TrendSolves& solves = posterior.trend_solves(row_error, gram_error);
    const KernelExpansion& f = solves.expansion;
    Matrix& rows = result.values = cell.evaluate(f, x, result.warning);
    if (f.drift.size() > 0) rows += f.drift.at(covariates);
    if (const auto* anchored = dynamic_cast<const AnchoredKernel*>(&posterior.kernel())) {
      const Matrix moments = product(f.weights, anchored->right(posterior.system().points()));
      rows += cell.average(
          x, [&](const Matrix& at) { return product(anchored->left(at), moments.transpose()); });
    }
    divide_by_transpose(rows, solves.checked_gram());
    if (solves.excess(row_error, gram_error) > 1) {
      result.warning = inaccurate_solve("the uncertainty", solves.residual);
      return result;
    }
    double share = 0;
    for (Index i = 0; i < rows.rows(); ++i) {
      const double of_trend = rows.row(i).squaredNorm();
      share = std::max(
          share, of_trend / (of_trend + std::max(variance[i], 0.0) + cell.noise() + rounding));
    }
    if (solves.gram_error * share <= trend_gram_share) return result;
    gram_error = trend_gram_share / (2 * share);
  }
}

/// Of the `plain_coefficients`. The field of an intrinsic kernel has no level of its own, so the
/// polynomials that it needs have an infinite variance, and no covariances.
inline Checked<Matrix> trend_covariance(const Posterior& posterior) {
  const Trend& trend = posterior.trend();
  const Matrix unit = Matrix::Identity(trend.size(), trend.size());
  Matrix root =
      plain_coefficients(trend.polynomials(), trend.expand(unit), trend.drift(unit)).transpose();
  std::string warning;
  if (trend.size() > 0) {
    const TrendSolves& solves =
        posterior.trend_solves(infinity, trend_gram_share, posterior.options().rtol);
    divide_by_transpose(root, solves.checked_gram());
    if (solves.gram_error > trend_gram_share)
      warning = inaccurate_solve("the trend's covariance", solves.residual);
  }
  const KernelSystem& system = posterior.system();
  const Index unknown =
      BoxPolynomials(system.coordinates().topRows(1), system.kernel->min_degree()).size();
  root.topRows(unknown).setZero();
  Matrix covariance = product(root, root.transpose());
  covariance.diagonal().head(unknown).setConstant(infinity);
  return {std::move(covariance), std::move(warning)};
}

}  // namespace samplets::detail
