#pragma once

#include "samplets/gp/covariance.hpp"
#include "samplets/linalg/pivoted_cholesky.hpp"
#include "samplets/vecchia/site_hierarchy.hpp"
#include "samplets/vecchia/vecchia_factor.hpp"

namespace samplets::detail::tuning {

/// Up to so many points, the dense factor of a draw takes under a second.
inline constexpr Index dense_draw_points = 2000;

/// Up to so many targets, their covariance may be factored.
inline constexpr Index covariance_draw_points = 4000;

/// For the draws' solves, whose errors are beside the prior's deviation.
inline constexpr double draw_rtol = 1e-6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Draws from the centred prior, one a row: exact up to 2,000 points, and else by a wide
/// neighbour factor.
inline Matrix sample_prior(const Posterior& posterior, const Matrix& x, Index count,
                           Random& random) {
  const auto tree = multipole_tree(x, *posterior.system().kernel);
  const KernelSystem exact{posterior.system().kernel, tree, Vector::Zero(x.rows())};
  const Index neighbours =
      x.rows() <= tuning::dense_draw_points ? 2 * x.rows() + 8 : neighbour_count(exact, 1);
  log_method("draws", x.rows() <= tuning::dense_draw_points ? "dense" : "vecchia", x.rows());
  const VecchiaFactor factor(exact, neighbours, SiteHierarchy::Means::never);
  return from_columns(factor.colour(random.normals(count, x.rows())), tree->order()).transpose();
}

inline Checked<Matrix> sample_by_covariance(const Posterior& posterior, const Matrix& x,
                                            const MatrixRef& covariates, Index count,
                                            Random& random) {
  log_method("draws", "covariance", x.rows());
  Checked<Matrix> result = posterior_covariance(posterior, x, covariates);
  result.values =
      product(random.normals(count, x.rows()), semidefinite_root(result.values).transpose());
  return result;
}

/// For n observations and m targets. The covariance takes a solve for each target, and Matheron's
/// rule one for each draw.
inline bool samples_by_covariance(Index n, Index m, Index count) {
  const double bytes = 8 * real(m) * real(17 * n + 4 * m);
  return m <= tuning::covariance_draw_points && (m <= count || (m <= 64 && fits_in_memory(bytes)));
}

/// Draws from the posterior less its mean, one a row.
inline Checked<Matrix> sample_deviations(const Posterior& posterior, const Matrix& x,
                                         const MatrixRef& covariates, Index count, Random& random) {
  const Index n = posterior.system().size();
  if (samples_by_covariance(n, x.rows(), count))
    return sample_by_covariance(posterior, x, covariates, count, random);
  // Matheron's rule: a draw from the prior, less what kriging makes of its noisy observations.
  Matrix both(n + x.rows(), x.cols());
  both << posterior.system().points(), x;
  const Matrix prior = sample_prior(posterior, both, count, random);
  const Matrix observed =
      prior.leftCols(n) +
      random.normals(count, n) * posterior.system().smoothing.cwiseSqrt().asDiagonal();
  const Trend& trend = posterior.trend();
  // The draws cancel all but the posterior's share of the prior, however loose the mean may be.
  const double rtol = std::min(posterior.options().rtol, tuning::draw_rtol);
  SystemSolver solver(posterior.system(), trend, posterior.next_solver(), CgMatrix::multipole, rtol,
                      count);
  auto solution = solver.solve(observed);
  std::string warning = solver.info().residual > posterior.options().rtol
                            ? inaccurate_solve("the draws", solver.info().residual)
                            : "";
  if (!warning.empty() && x.rows() <= tuning::dense_draw_points &&
      posterior.exact_is_cheap(x.rows()))
    return sample_by_covariance(posterior, x, covariates, count, random);
  const KernelExpansion kriged =
      make_expansion(posterior.system(), observed, trend, std::move(solution), rtol);
  const Matrix explained = pass_on(kriged.evaluate(x, covariates), warning);
  return {prior.rightCols(x.rows()) - explained.transpose(), std::move(warning)};
}

}  // namespace samplets::detail
