#pragma once

#include "samplets/gp/trend_uncertainty.hpp"
#include "samplets/linalg/lifting.hpp"

namespace samplets::detail::tuning {

/// The observations that kriging starts from before an exact solve, so that what cancels is done in
/// a small dense system. [tests/gp; speed]
inline constexpr Index starting_neighbours = 128;

/// A solve that leaves this share of its right-hand side gives no bound.
inline constexpr double useless_residual = 0.1;

/// Where the solves start, which nearly always suffices.
inline constexpr double covariance_rtol = 1e-4;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

// Covariances of the errors of simple kriging, k(s, t) - k_sᵀ C⁻¹ k_t, with all observations.

/// The rows of a result that one task makes. Each takes well under a second.
inline constexpr Index covariance_rows = 96;

/// K(x, y), by threads that heed an interrupt.
inline Matrix parallel_block(const KernelFunction& kernel, const Points& x, const Points& y) {
  Matrix block = large_matrix(x.rows(), y.rows());
  parallel_ranges(y.rows(), covariance_rows, [&](Index first, Index count) {
    const MatrixMap panel(&block(0, first), x.rows(), count);
    kernel.evaluate(x, y.middleRows(first, count), panel);
    require_finite_kernel(panel);
  });
  return block;
}

/// c += alpha a bᵀ, likewise.
inline void add_inner_products(Matrix& c, const Matrix& a, const Matrix& b, double alpha) {
  constexpr Index tile = 4 * covariance_rows;
  const Index down = ceil_div(c.rows(), tile);
  parallel_for(down * ceil_div(c.cols(), tile), [&](Index t) {
    const Index i = t % down * tile;
    const Index j = t / down * tile;
    const Index rows = std::min(tile, c.rows() - i);
    const Index columns = std::min(tile, c.cols() - j);
    multiply_add(c.block(i, j, rows, columns), a.middleRows(i, rows),
                 b.middleRows(j, columns).transpose(), alpha);
  });
}

/// By the dense factor, which unlike a solve stays definite where C is singular to rounding. With
/// `covariates`, which may have no columns, it includes what the trend adds.
inline Vector dense_variance(const Posterior& posterior, const MatrixRef& x, const CellRule& cell,
                             const MatrixRef* covariates = nullptr) {
  const SupernodalFactor& factor = *posterior.dense().factor;
  Vector variance(x.rows());
  Stage stage("variance", x.rows());
  // With many nodes the kernel is the work, and a few cells should still use all threads.
  const Index grain = cell.size() > 512 ? 8 : covariance_rows;
  parallel_ranges(x.rows(), grain, [&](Index first, Index count) {
    const Matrix targets = x.middleRows(first, count);
    Matrix cross = cell.cross(posterior.kernel(), targets, posterior.sites().points());
    factor.forward(cross);
    auto batch = variance.segment(first, count);
    batch = (cell.variance(posterior.kernel(), targets) - row_dots(cross, cross)).cwiseMax(0.0);
    if (covariates != nullptr) {
      const Matrix rows = dense_trend_rows(
          posterior, cross, targets,
          covariates->cols() > 0 ? Matrix(covariates->middleRows(first, count)) : Matrix(), cell);
      batch += row_dots(rows, rows);
    }
    stage.advance(count);
  });
  return variance;
}

/// With what the trend adds.
inline Matrix dense_covariance(const Posterior& posterior, const Matrix& x,
                               const Matrix& covariates) {
  Matrix result = parallel_block(posterior.kernel(), x, x);
  Matrix cross = parallel_block(posterior.kernel(), x, posterior.sites().points());
  whiten_rows(*posterior.dense().factor, cross);
  add_inner_products(result, cross, cross, -1);
  const Matrix rows = dense_trend_rows(posterior, cross, x, covariates, {});
  add_inner_products(result, rows, rows, 1);
  return result;
}

/// By a solve for each target. The covariance may cancel more digits than a solve has, so:
///
/// 1. Krige each target, with weights a, from the observations most correlated with it.
/// 2. Form the residual r = k - C a exactly, and solve for C⁻¹ r.
/// 3. The covariance is that of those predictors' errors less r_sᵀ C⁻¹ r_t, which is no larger.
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
    Matrix prior = parallel_block(*system_.kernel, x, x);
    prior.diagonal() = cell.variance(*system_.kernel, x);
    const Matrix cross = cell.is_point() ? parallel_block(*system_.kernel, x, system_.points())
                                         : cell.cross(*system_.kernel, x, system_.points());
    require_finite_kernel(cross);
    Matrix start = parallel_zeros(cross.rows(), cross.cols());
    Matrix rest = parallel_copy(cross);
    parallel_for(x.rows(), [&](Index t) { krige_locally(t, start, rest); });
    Matrix local = prior;
    add_inner_products(local, start, cross, -1);
    add_inner_products(local, rest, start, -1);

    Matrix result;
    const double excess = tighten(
        [&](const Attempt& attempt) {
          if (solver_ && attempt.number > 0 && solver_->info().residual > rtol_)
            return attempt.excess;  // it can do no better
          const double wanted = std::max(attempt.factor * rtol, 1e-13);
          if (!solver_ || wanted < rtol_) {
            rtol_ = wanted;
            solver_.emplace(system_, none_, Solver::automatic, CgMatrix::multipole, rtol_,
                            std::min(x.rows(), solve_batch(system_.size())));
          }
          const Matrix weights = solve(rest);
          result = local;
          add_inner_products(result, weights, rest, -1);
          // A bound to first order; a solve that has gained nothing has none.
          const double residual = solver_->info().residual;
          if (residual > tuning::useless_residual) return infinity;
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
  /// A batch at a time, which bounds the work space and the wait for an interrupt.
  Matrix solve(const Matrix& rows) {
    Matrix weights = large_matrix(rows.rows(), rows.cols());
    for (Index first = 0; first < rows.rows(); first += solve_batch(system_.size())) {
      const Index count = std::min(solve_batch(system_.size()), rows.rows() - first);
      weights.middleRows(first, count) = solver_->solve(rows.middleRows(first, count)).weights;
    }
    return weights;
  }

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
  Matrix& values = result.values;
  if (!dense) {
    result = SolvedCovariance(posterior.sites())(
        x, std::min(posterior.options().rtol, tuning::covariance_rtol));
    const Matrix rows =
        pass_on(solved_trend_rows(posterior, x, covariates, {}, values.diagonal()), result.warning);
    add_inner_products(values, rows, rows, 1);
  }
  const bool rescued = !result.warning.empty() && posterior.dense_is_affordable(m);
  if (dense || rescued) result = {dense_covariance(posterior, x, covariates), {}};
  log_method("covariance", dense || rescued ? "dense" : "solves", m, rescued ? "solves" : "");
  parallel_ranges(m, covariance_rows, [&](Index first, Index count) {
    for (Index i = 0; i < first + count; ++i) {
      for (Index j = std::max(first, i + 1); j < first + count; ++j)
        values(i, j) = values(j, i) = (values(i, j) + values(j, i)) / 2;
    }
  });
  values.diagonal() =
      values.diagonal().cwiseMax(0.0);  // below zero by rounding only, or it has warned
  return result;
}

}  // namespace samplets::detail
