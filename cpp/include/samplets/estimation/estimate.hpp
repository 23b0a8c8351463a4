#pragma once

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
  const bool has_constant = options.degree.value_or(kernel ? kernel->min_degree() : 0) >= 0;
  const Survey survey(points, values, covariates, any, options, has_constant, std::move(scales),
                      std::move(gaps));
  Estimates found = kernel ? estimated(survey, any, options, limits, stage)
                           : ModelChoice(survey, options, limits, stage).run();
  stage.report(1);
  return found;
}

}  // namespace detail

/// Estimates a kernel's variances, length scales and rotations, and the noise. The kernel gives the
/// form and a rough start. Check `info.warning` of the result.
///
///     const auto found = samplets::estimate(points, values, Matern(1.5, {1, 1}).rotated(0));
///     const samplets::GaussianProcess gp(points, values, found.kernel, found.options);
inline Estimates estimate(const MatrixRef& points, const MatrixRef& values, const Kernel& kernel,
                          const EstimationOptions& options = {},
                          const MatrixRef& covariates = Matrix()) {
  return detail::estimate(points, values, kernel, options, covariates, Vector::Ones(values.cols()));
}

/// The same for the best of some Matérn models: with ν = 1/2, 3/2 or 5/2, one or two scales, any
/// anisotropy, and a constant or linear trend. `info.candidates` lists those that were compared.
inline Estimates choose_model(const MatrixRef& points, const MatrixRef& values,
                              const EstimationOptions& options = {},
                              const MatrixRef& covariates = Matrix()) {
  return detail::estimate(points, values, std::nullopt, options, covariates,
                          Vector::Ones(values.cols()));
}

}  // namespace samplets
