#pragma once

#include "samplets/api/estimation.hpp"
#include "samplets/estimation/model_choice.hpp"

namespace samplets {
namespace detail {

/// With a kernel, its parameters; and without, the model too. The last three are for columns that
/// differ in their scale or their gaps, as in `Survey`.
inline Estimates estimate(const MatrixRef& points, const MatrixRef& values,
                          const std::optional<Kernel>& kernel, const EstimationOptions& options,
                          const MatrixRef& covariates, std::optional<Vector> scales,
                          std::vector<ColumnPart> gaps = {}, const SearchLimits& limits = {}) {
  require(kernel || (options.fixed.empty() && options.free.empty() && options.bounds.empty()),
          "fixed, free and bounds name the parameters of a kernel, so they need one");
  Stage stage("likelihood", 1);
  stage.report(0);
  const Kernel any = kernel.value_or(kernels::Exponential());
  if (gaps.size() <= 1) require_estimation_memory(points, Access::state(any));
  const bool has_constant = options.degree.value_or(kernel ? kernel->min_degree() : 0) >= 0;
  const Survey survey(points, values, covariates, any, options, has_constant, std::move(scales),
                      std::move(gaps));
  Estimates found = kernel ? estimated(survey, any, options, limits, stage)
                           : ModelChoice(survey, options, limits, stage).run();
  stage.report(1);
  return found;
}

}  // namespace detail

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
