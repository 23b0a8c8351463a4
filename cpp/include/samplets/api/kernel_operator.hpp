#pragma once

#include "samplets/api/kernels.hpp"

namespace samplets {

/// The kernel matrix K(targets, sources) as a fast multipole operator.
///
/// Its relative Frobenius error is at most `rtol`. Construction checks that against exact sums;
/// `warning()` is not empty if it could not be met.
///
///     samplets::KernelOperator op(samplets::kernels::Exponential(0.1), sources, targets);
///     samplets::Vector field = op * weights;
class KernelOperator {
 public:
  KernelOperator(const Kernel& kernel, const MatrixRef& sources, const MatrixRef& targets,
                 double rtol = 1e-6);

  /// The targets are the sources, which halves the work for the built-in kernels.
  KernelOperator(const Kernel& kernel, const MatrixRef& sources, double rtol = 1e-6);

  Index rows() const;
  Index cols() const;

  /// The points, in the caller's order.
  Matrix sources() const;
  Matrix targets() const;

  /// The measured relative Frobenius error.
  double error_estimate() const;
  const std::string& warning() const;

  /// K weights, for one column or many.
  Matrix apply(const MatrixRef& weights) const { return product(weights, false); }
  Matrix operator*(const MatrixRef& weights) const { return apply(weights); }

  /// Kᵀ weights.
  Matrix apply_transpose(const MatrixRef& weights) const { return product(weights, true); }

 private:
  struct State;

  static std::shared_ptr<const State> build(const Kernel& kernel, const MatrixRef& sources,
                                            const MatrixRef* targets, double rtol);

  Matrix product(const MatrixRef& weights, bool transposed) const;

  std::shared_ptr<const State> state_;
};

}  // namespace samplets
