#pragma once

#include "samplets/kernels/direct_sums.hpp"
#include "samplets/multipole/multipole_product.hpp"

// The coefficients of an interpolant are large and cancel, so the accuracy that an operator needs
// depends on them. It is chosen from the weights and checked against exact sums.
namespace samplets::detail {

/// The error per entry at which row i of a product with these weights errs by `allowed[i]` in norm.
inline double entry_tolerance(const Matrix& weights, const Vector& allowed, Index n_targets) {
  constexpr double slack = 4;  // ranks rise in whole degrees, so most blocks beat their tolerance
  const double size = weights.rowwise().norm().cwiseQuotient(allowed).maxCoeff();
  return std::min(TUNE(SUMTOL, slack) / (size * std::sqrt(real(n_targets))), 1e100);
}

struct CheckedSum {
  Matrix values;
  Vector error;  ///< the estimated norm, per row
};

/// K(targets, sources) times weights. Tightens until the error is allowed, or rounding stops it.
inline CheckedSum checked_sum(const KernelPointer& kernel, const std::shared_ptr<const Tree>& targets,
                              const std::shared_ptr<const Tree>& sources, const Matrix& weights,
                              const Vector& allowed) {
  const Matrix& x = targets->points();
  const Matrix& y = sources->points();
  double tolerance = entry_tolerance(weights, allowed, x.rows());
  for (double before = infinity;;) {
    CheckedSum result{MultipoleProduct(kernel, targets, sources, tolerance).apply(weights), {}};
    require_finite_kernel(result.values);
    result.error = sampled_error(*kernel, x, y, weights, result.values);
    const double excess = result.error.cwiseQuotient(allowed).maxCoeff();
    tick("sum checked", excess, tolerance);
    if (excess <= 1) return result;
    if (excess > 0.7 * before) {
      if (real(x.rows()) * real(y.rows()) > 1e10) return result;
      // Affordable, and it rounds less than interpolation does.
      return {direct_product(*kernel, x, y, weights), Vector::Zero(weights.rows())};
    }
    tolerance *= 0.2 / excess;
    before = excess;
  }
}

}  // namespace samplets::detail
