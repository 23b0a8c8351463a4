#pragma once

#include "samplets/estimation/estimate.hpp"
#include "samplets/estimation/model_choice.hpp"

namespace samplets::detail {

SAMPLETS_API Estimates estimate(const MatrixRef& points, const MatrixRef& values,
                                const std::optional<Kernel>& kernel,
                                const EstimationOptions& options, const MatrixRef& covariates,
                                std::optional<Vector> scales, std::vector<ColumnPart> gaps,
                                const SearchLimits& limits) {
  require(kernel || (options.fixed.empty() && options.free.empty() && options.bounds.empty()),
          "fixed, free and bounds name the parameters of a kernel, so they need one");
  Stage stage("likelihood", 1);
  stage.report(0);
  const Kernel any = kernel.value_or(kernels::Exponential());
  require_points(points, "points");
  const Lowered lowered(any, points, true);
  if (gaps.size() <= 1) require_estimation_memory(lowered.sites(), *lowered.kernel());
  const bool has_constant = options.degree.value_or(kernel ? kernel->min_degree() : 0) >= 0;
  const Survey survey(lowered.sites(), values, covariates, lowered.kernel(), options, has_constant,
                      std::move(scales), std::move(gaps));
  Estimates found = kernel ? estimated(survey, any, options, limits, stage)
                           : ModelChoice(survey, options, limits, stage).run();
  stage.report(1);
  return found;
}

SAMPLETS_API Estimates pilot_estimate(const Matrix& points, const Vector& values,
                                      const Matrix& covariates, const std::optional<Kernel>& kernel,
                                      std::optional<Index> degree) {
  // Axes whose extents differ this much may well differ in their units.
  constexpr double unlike_extents = 4;
  const Vector extents = points.colwise().maxCoeff() - points.colwise().minCoeff();
  const bool per_axis = extents.maxCoeff() > unlike_extents * extents.minCoeff();
  const Vector lengths = (per_axis ? extents : extents.head(1)).cwiseMax(1e-100) / 4;
  std::vector<Kernel> starts{kernels::Exponential(lengths), kernels::Matern(1.5, lengths)};
  if (kernel) starts = {*kernel};
  EstimationOptions options;
  options.degree = degree;
  const Lowered lowered(starts[0], points, true);
  const Survey survey(lowered.sites(), values, covariates, lowered.kernel(), options,
                      degree.value_or(-1) >= 0, Vector::Ones(1), {});
  std::optional<Estimates> best;
  double least = infinity;
  for (const Kernel& start : starts) {
    Problem problem(survey, start, options);
    const Search search(problem, {}, true, least);
    if (!problem.any_varies()) return estimates_as_given(problem);
    const Likelihood::Score& score = search.cheap_score();
    if (best && !(score.loss < least)) continue;
    least = score.loss;
    best = estimates_at(problem, search.theta(), score.variances[0]);
  }
  return best.value();
}

}  // namespace samplets::detail

namespace samplets {

SAMPLETS_API Estimates estimate(const MatrixRef& points, const MatrixRef& values,
                                const Kernel& kernel, const EstimationOptions& options,
                                const MatrixRef& covariates) {
  return detail::estimate(points, values, kernel, options, covariates, Vector::Ones(values.cols()));
}

SAMPLETS_API Estimates choose_model(const MatrixRef& points, const MatrixRef& values,
                                    const EstimationOptions& options, const MatrixRef& covariates) {
  return detail::estimate(points, values, std::nullopt, options, covariates,
                          Vector::Ones(values.cols()));
}

}  // namespace samplets
