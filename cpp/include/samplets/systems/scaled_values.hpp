#pragma once

#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_system.hpp"

namespace samplets::detail {

/// For each site, from 1 down to 0 as its smoothing exceeds the others' and the kernel.
Vector site_trust(const KernelSystem& system);

/// Right-hand sides without their trend, in the units in which `rtol` bounds their residuals. So an
/// offset does not loosen it.
class ScaledValues {
 public:
  ScaledValues(const KernelSystem& system, const Trend& trend, const Matrix& values, double rtol);

  /// The values are diag(unit) rows, plus the trend with these coefficients.
  const Matrix& rows() const { return rows_; }
  const Vector& unit() const { return unit_; }
  const Matrix& trend() const { return trend_; }

 private:
  /// The size of each row where it counts. Outliers that large smoothing switches off must not set
  /// the tolerance for the rest.
  static Vector trusted_norms(const KernelSystem& system, const Trend& trend, Matrix values);

  Matrix rows_;
  Vector unit_;
  Matrix trend_;
};

}  // namespace samplets::detail
