#pragma once

#include <algorithm>
#include <cmath>

#include "samplets/core/types.hpp"

// The standard normal distribution.
namespace samplets::detail {

inline double normal_density(double z) { return std::exp(-z * z / 2) / std::sqrt(2 * pi); }

inline double normal_cdf(double z) { return std::erfc(-z / std::sqrt(2.0)) / 2; }

/// By Newton's method on the logarithm of the lower tail, which is concave.
inline double normal_quantile(double p) {
  const double tail = std::min(p, 1 - p);
  if (tail <= 0) return p < 0.5 ? -infinity : infinity;
  if (tail == 0.5) return 0;
  double z = -std::sqrt(-2 * std::log(2 * tail));
  for (double step = 1; std::abs(step) > 1e-9;) {
    const double below = normal_cdf(z);
    step = std::log(below / tail) * below / normal_density(z);
    z -= std::isfinite(step) ? step : 0;
    if (!std::isfinite(step)) break;
  }
  return p < 0.5 ? z : -z;
}

}  // namespace samplets::detail
