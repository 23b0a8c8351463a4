#pragma once

#include "samplets/api/variogram.hpp"

namespace samplets {

namespace detail {

/// The least and the largest distance between two of the points.
std::pair<double, double> distance_range(const MatrixRef& points);

/// How a variogram measures its lags. The last two are PyKrige's, which allows for no rounding.
enum class Lags : std::uint8_t { usual, as_computed, on_sphere };

Variogram variogram(const MatrixRef& points, const MatrixRef& values,
                    const VariogramOptions& options, const MatrixRef& covariates, Lags lags);

}  // namespace detail

}  // namespace samplets
