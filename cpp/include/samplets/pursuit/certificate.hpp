#pragma once

#include "samplets/pursuit/dictionary.hpp"

namespace samplets::detail {

inline double lasso_objective(const LassoPoint& point, const Matrix& weights) {
  return 0.5 * point.residual.squaredNorm() + weights.cwiseProduct(point.beta.cwiseAbs()).sum();
}

/// For ½ ‖data - A β‖² + Σ w |β|, with data of unit norm.
struct Certificate {
  double objective;
  double gap;  ///< bounds the distance to the least objective, relative to this one

  /// The residual, scaled until it is feasible, is a dual point. Gradients are known only to
  /// `rounding`, which stands in for the weights that are zero. A weight that it drowns cannot be
  /// certified. With `errors`, the gap holds for the true kernels.
  Certificate(const LassoPoint& point, const Matrix& weights, const Matrix& rounding,
              const PointErrors& errors = {})
      : objective(lasso_objective(point, weights)) {
    double scale = 1;
    const auto noise = [&](Index v) {
      return weights(v) > 0 ? std::min(rounding(v), 0.1 * weights(v)) : rounding(v);
    };
    for (Index v = 0; v < weights.size(); ++v) {
      const double most = std::abs(point.gradient(v)) + (weights(v) > 0 ? errors.gradient : 0);
      if (most > weights(v))
        scale = std::max(scale, (most - noise(v)) / std::max({weights(v), noise(v), 1e-300}));
    }
    double slack = errors.gradient * point.beta.norm();
    for (Index v = 0; v < weights.size(); ++v) {
      const double beta = point.beta(v);
      if (beta != 0) {
        slack += std::max(
            (weights(v) - noise(v)) * std::abs(beta) - beta * point.gradient(v) / scale, 0.0);
      }
    }
    const double apart = errors.residual + point.residual.norm() * (1 - 1 / scale);
    gap = (0.5 * square(apart) + slack) / std::max(objective, 1e-14);  // less is rounding
  }
};

}  // namespace samplets::detail
