#pragma once

#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// A covariance in place of a conditionally positive definite kernel k.
///
/// With anchors a and their Lagrange polynomials p, it is that of the field less its interpolant at
/// the anchors, plus a random polynomial:
///
///     k(x, y) - p(x)ᵀ k(a, y) - k(x, a) p(y) + p(x)ᵀ (k(a, a) + σ I) p(y).
///
/// Under a trend that includes the p, kriging cannot tell the two apart.
class AnchoredKernel final : public KernelFunction {
 public:
  /// The anchors are among the points, which must determine the polynomials.
  AnchoredKernel(KernelPointer kernel, const Points& points);

  /// This kernel is `base()` plus `left(x) right(y)ᵀ`.
  const KernelPointer& base() const { return kernel_; }
  Matrix left(const Points& x) const { return product(right(x), mix_); }
  Matrix right(const Points& y) const;

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override;

 private:
  /// The polynomials tell apart what the kernel may take for one site.
  void see_all_axes();

  /// Of the kernel's own reach: enough to order such sites, and too little to move any neighbour.
  static constexpr double faint_share = 1e-6;

  KernelPointer kernel_;
  BoxPolynomials polynomials_;
  Matrix to_lagrange_;  ///< the coefficients of p, a column each
  Matrix anchors_;
  Matrix mix_;
};

}  // namespace samplets::detail
