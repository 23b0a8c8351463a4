#pragma once

#include "samplets/api/estimation.hpp"
#include "samplets/estimation/search_limits.hpp"
#include "samplets/interpolation/gaps.hpp"

namespace samplets {
namespace detail {

/// With a kernel, its parameters; and without, the model too. The last three are for columns that
/// differ in their scale or their gaps, as in `Survey`.
Estimates estimate(const MatrixRef& points, const MatrixRef& values,
                   const std::optional<Kernel>& kernel, const EstimationOptions& options,
                   const MatrixRef& covariates, std::optional<Vector> scales,
                   std::vector<ColumnPart> gaps = {}, const SearchLimits& limits = {});

/// For one column: the kernel, or else the better of a rough and a smooth one, from the cheap
/// likelihood alone. That is enough to compare transformations.
Estimates pilot_estimate(const Matrix& points, const Vector& values, const Matrix& covariates,
                         const std::optional<Kernel>& kernel, std::optional<Index> degree);

}  // namespace detail

}  // namespace samplets
