#pragma once

#include "samplets/gp/posterior.hpp"

namespace samplets::detail {

// Covariances of the errors of simple kriging, k(s, t) - k_sᵀ C⁻¹ k_t, with all observations.

/// By the dense factor, which unlike a solve stays definite where C is singular to rounding.
inline Vector dense_variance(const Posterior& posterior, const MatrixRef& x, const CellRule& cell) {
  const SupernodalFactor& factor = posterior.dense();
  Vector variance(x.rows());
  Stage stage("variance", x.rows());
  parallel_ranges(x.rows(), 96, [&](Index first, Index count) {
    const Matrix targets = x.middleRows(first, count);
    Matrix cross = cell.cross(posterior.kernel(), targets, posterior.sites().points());
    factor.forward(cross);
    variance.segment(first, count) =
        (cell.variance(posterior.kernel(), targets) - row_dots(cross, cross)).cwiseMax(0.0);
    stage.advance(count);
  });
  return variance;
}

inline Matrix dense_covariance(const Posterior& posterior, const Matrix& x) {
  Matrix result = kernel_block(posterior.kernel(), x, x);
  Matrix cross = kernel_block(posterior.kernel(), x, posterior.sites().points());
  require_finite_kernel(cross);
  whiten_rows(posterior.dense(), cross);
  multiply_add(result, cross, cross.transpose(), -1);
  return result;
}

/// By a solve for each target.
///
/// The difference may cancel more digits than a solve has. So each target starts from kriging
/// weights a on the observations most correlated with it. With r = k - C a, which is exact, the
/// covariance is that of those predictors' errors less r_sᵀ C⁻¹ r_t, which is no larger than that.
class SolvedCovariance {
 public:
  explicit SolvedCovariance(const KernelSystem& system)
      : system_(system),
        none_(system.points(), -1),
        deviations_((kernel_diagonal(*system.kernel, system.points()) + system.smoothing)
                        .cwiseMax(1e-300)
                        .cwiseSqrt()) {}

  /// Solves to `rtol` at least. The solver is kept for the next targets. For cells, only the
  /// diagonal is right.
  Checked<Matrix> operator()(const Matrix& x, double rtol, const CellRule& cell = {}) {
    Matrix prior = kernel_block(*system_.kernel, x, x);
    prior.diagonal() = cell.variance(*system_.kernel, x);
    const Matrix cross = cell.cross(*system_.kernel, x, system_.points());
    require_finite_kernel(cross);
    Matrix start = Matrix::Zero(cross.rows(), cross.cols());
    Matrix rest = cross;
    parallel_for(x.rows(), [&](Index t) { krige_locally(t, start, rest); });
    Matrix local = prior;
    multiply_add(local, start, cross.transpose(), -1);
    multiply_add(local, rest, start.transpose(), -1);

    Matrix result;
    const double excess = tighten(
        [&](const Attempt& attempt) {
          if (solver_ && attempt.number > 0 && solver_->info().residual > rtol_)
            return attempt.excess;  // it can do no better
          const double wanted = std::max(attempt.factor * rtol, 1e-13);
          if (!solver_ || wanted < rtol_) {
            rtol_ = wanted;
            solver_.emplace(system_, none_, Solver::automatic, CgMatrix::multipole, rtol_,
                            x.rows());
          }
          const Matrix weights = solver_->solve(rest).weights;
          result = local;
          multiply_add(result, weights, rest.transpose(), -1);
          // A bound to first order; a solve that has gained nothing has none.
          const double residual = solver_->info().residual;
          if (residual > 0.1) return infinity;
          const Vector error = residual * row_norms(weights).cwiseProduct(row_norms(rest));
          const Vector allowed = tuning::promised_deviation * result.diagonal().cwiseMax(0.0) +
                                 tuning::variance_floor * prior.diagonal();
          return error.cwiseQuotient(allowed.cwiseMax(1e-300)).maxCoeff();
        },
        1);
    if (excess <= 1) return {std::move(result), {}};
    return {std::move(result),
            message("the uncertainty may be off by more than 2 %: a solve with the covariance of "
                    "the observations stops at the relative residual ",
                    solver_->info().residual,
                    "; raise noise, take a rougher kernel, or use solver \"dense\"")};
  }

 private:
  /// Writes a into row t of `start`, and takes C a from that of `rest`.
  void krige_locally(Index t, Matrix& start, Matrix& rest) const {
    const Vector cross = rest.row(t).transpose();
    const Vector correlation = cross.cwiseAbs().cwiseQuotient(deviations_);
    std::vector<Index> near(system_.size());
    std::iota(near.begin(), near.end(), Index{0});
    const Index count = std::min(tuning::starting_neighbours, system_.size());
    std::partial_sort(near.begin(), near.begin() + count, near.end(),
                      [&](Index a, Index b) { return correlation[a] > correlation[b]; });
    near.resize(count);
    const Matrix sites = select_rows(system_.points(), near);
    Matrix covariance = kernel_block(*system_.kernel, sites, sites);
    covariance.diagonal() += select_rows(system_.smoothing, near);
    // Any weights will do, and a lift keeps them small.
    Matrix factor(count, count);
    if (!lifted_cholesky(covariance, factor, 0, 2)) throw_indefinite_kernel(covariance);
    Matrix weights = select_rows(cross, near).transpose();
    divide_by_factored(weights, factor);
    rest.row(t) -= direct_product(*system_.kernel, system_.points(), sites, weights);
    for (Index i = 0; i < count; ++i) {
      start(t, near[i]) = weights(i);
      rest(t, near[i]) -= system_.smoothing[near[i]] * weights(i);
    }
  }

  const KernelSystem& system_;
  Trend none_;
  Vector deviations_;  ///< of the observations
  double rtol_ = 0;
  std::optional<SystemSolver> solver_;
};

/// With what the unknown trend adds.
inline Checked<Matrix> posterior_covariance(const Posterior& posterior, const Matrix& x,
                                            const MatrixRef& covariates) {
  const Index m = x.rows();
  posterior.mean().expansion.drift.require_covariates(covariates, m);
  require_memory(8 * real(m) * (17 * real(posterior.system().size()) + 4 * real(m)),
                 "the covariance matrix", "ask for standard deviations, or for fewer points");
  if (m == 0) return {};
  Checked<Matrix> result;
  const bool dense = posterior.exact_is_cheap(m);
  if (!dense)
    result = SolvedCovariance(posterior.sites())(x, std::min(posterior.options().rtol, 1e-4));
  if (dense || (!result.warning.empty() && posterior.dense_may_rescue(m)))
    result = {dense_covariance(posterior, x), {}};
  Matrix& values = result.values;
  const Matrix trend = posterior.trend_part(x, covariates, {}, 0, result.warning);
  multiply_add(values, trend, trend.transpose());
  values = (0.5 * (values + values.transpose())).eval();
  values.diagonal() =
      values.diagonal().cwiseMax(0.0);  // below zero by rounding only, or it has warned
  return result;
}

}  // namespace samplets::detail
