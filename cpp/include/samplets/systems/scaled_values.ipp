#pragma once

#include "samplets/sums/exact_checks.hpp"
#include "samplets/systems/scaled_values.hpp"

namespace samplets::detail {

SAMPLETS_API Vector site_trust(const KernelSystem& system) {
  const double least = system.smoothing.minCoeff() +
                       typical_entry(*system.kernel, system.points(), system.points()) + 1e-300;
  return least / system.smoothing.array().max(least);
}

SAMPLETS_API ScaledValues::ScaledValues(const KernelSystem& system, const Trend& trend,
                                        const Matrix& values, double rtol) {
  // Scaling by powers of two loses no digits to an offset.
  const Vector largest = values.cwiseAbs().rowwise().maxCoeff().unaryExpr(
      [](double x) { return std::ldexp(1.0, std::ilogb(std::max(x, 1e-300))); });
  Matrix scaled = largest.cwiseInverse().asDiagonal() * values;
  const Vector noise = std::min(1.0, 16 * epsilon / rtol) * row_norms(scaled);
  const Vector offset = trend.has_constant() ? Vector(scaled.col(0)) : Vector::Zero(scaled.rows());
  scaled.colwise() -= offset;
  rows_ = trend.remove(trend.remove(scaled));
  const Vector norms =
      row_norms(rows_)
          .cwiseMin(trusted_norms(system, trend, scaled).cwiseMax(noise))
          .cwiseMax(trend.size() > (trend.has_constant() ? 1 : 0) ? noise : 0 * noise)
          .cwiseMax(1e-100);
  rows_ = norms.cwiseInverse().asDiagonal() * rows_;
  unit_ = largest.cwiseProduct(norms);
  trend_ = trend.fit(scaled);
  if (trend.has_constant()) trend_.col(0) += offset / trend.basis()(0, 0);
  trend_ = largest.asDiagonal() * trend_;
}

SAMPLETS_API Vector ScaledValues::trusted_norms(const KernelSystem& system, const Trend& trend,
                                                Matrix values) {
  if (system.smoothing.minCoeff() == system.smoothing.maxCoeff())
    return Vector::Constant(values.rows(), infinity);
  Vector shares = site_trust(system);
  shares /= shares.sum();
  if (trend.has_constant()) values.colwise() -= Vector(product(values, shares));
  return (real(system.size()) * product(Matrix(values.cwiseAbs2()), shares)).cwiseSqrt();
}

}  // namespace samplets::detail
