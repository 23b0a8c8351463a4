#pragma once

#include "samplets/accuracy/exact_checks.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_system.hpp"

namespace samplets::detail {

/// For each site, from 1 down to 0 as its smoothing exceeds the others' and the kernel.
inline Vector site_trust(const KernelSystem& system) {
  const double least = system.smoothing.minCoeff() +
                       typical_entry(*system.kernel, system.points(), system.points()) + 1e-300;
  return least / system.smoothing.array().max(least);
}

/// Right-hand sides without their trend, in the units in which `rtol` bounds their residuals. So an
/// offset does not loosen it.
class ScaledValues {
 public:
  ScaledValues(const KernelSystem& system, const Trend& trend, const Matrix& values, double rtol) {
    // Scaling by powers of two loses no digits to an offset.
    const Vector largest = values.cwiseAbs().rowwise().maxCoeff().unaryExpr(
        [](double x) { return std::ldexp(1.0, std::ilogb(std::max(x, 1e-300))); });
    Matrix scaled = largest.cwiseInverse().asDiagonal() * values;
    const Vector noise = std::min(1.0, 16 * epsilon / rtol) * row_norms(scaled);
    const Vector offset =
        trend.has_constant() ? Vector(scaled.col(0)) : Vector::Zero(scaled.rows());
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

  /// The values are diag(unit) rows, plus the trend with these coefficients.
  const Matrix& rows() const { return rows_; }
  const Vector& unit() const { return unit_; }
  const Matrix& trend() const { return trend_; }

 private:
  /// The size of each row where it counts. Outliers that large smoothing switches off must not set
  /// the tolerance for the rest.
  static Vector trusted_norms(const KernelSystem& system, const Trend& trend, Matrix values) {
    if (system.smoothing.minCoeff() == system.smoothing.maxCoeff())
      return Vector::Constant(values.rows(), infinity);
    Vector shares = site_trust(system);
    shares /= shares.sum();
    if (trend.has_constant()) values.colwise() -= Vector(product(values, shares));
    return (real(system.size()) * product(Matrix(values.cwiseAbs2()), shares)).cwiseSqrt();
  }

  Matrix rows_;
  Vector unit_;
  Matrix trend_;
};

}  // namespace samplets::detail
