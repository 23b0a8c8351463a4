#pragma once

#include "samplets/interpolation/fit.hpp"

namespace samplets::detail {

/// The fit by Gaussian elimination of the whole bordered system, for a small one that is singular
/// to rounding. Cholesky's method must lift its diagonal, and then misses the data by far more.
Fit fit_pivoted(const Observations& data, const InterpolatorOptions& options);

}  // namespace samplets::detail
