#pragma once

#include "samplets/api/kriging.hpp"
#include "samplets/estimation/search_limits.hpp"

// From a table to a model: drop the copies, estimate, and condition on the estimates.
namespace samplets::detail {

Kriging fit_model(const MatrixRef& points, const MatrixRef& values,
                  const std::optional<Kernel>& kernel, const KrigingFitOptions& options,
                  const MatrixRef& covariates, const SearchLimits& limits);

}  // namespace samplets::detail
