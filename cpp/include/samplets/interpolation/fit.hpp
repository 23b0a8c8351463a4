#pragma once

#include <Eigen/LU>

#include "samplets/interpolation/expansion.hpp"
#include "samplets/interpolation/observations.hpp"
#include "samplets/systems/system_solver.hpp"

namespace samplets::detail {

/// A solved kernel system.
struct Fit {
  KernelExpansion expansion;
  std::vector<Index> site_of;  ///< see `Observations`; -1 for a row that was omitted
  FitInfo info;
};

Trend checked_trend(const KernelSystem& system, std::optional<Index> wanted);

/// Where a trend takes it anyway, removes each row's first value, which rounds less than its mean.
inline Matrix without_offset(const Matrix& values, const Trend& trend) {
  return trend.has_constant() ? Matrix(values.colwise() - values.col(0)) : values;
}

KernelExpansion make_expansion(const KernelSystem& system, const Matrix& values, const Trend& trend,
                               SystemSolver::Solution solution, double accuracy);

Fit make_fit(const Observations& data, const Trend& trend, SystemSolver::Solution solution,
             FitInfo info, double rtol);

Fit fit(const Observations& data, const InterpolatorOptions& options);

/// The fit with a lower degree than the kernel needs, which SciPy allows. That system is
/// indefinite. Its solution is the regular one plus weights along the surplus polynomials p, each
/// less the regular solution for (K + D) p, mixed so that the surplus trend cancels.
Fit fit_below_min_degree(const Observations& data, const InterpolatorOptions& options);

}  // namespace samplets::detail
