#pragma once

#include <memory>

#include "samplets/core/dense.hpp"

namespace samplets::detail {

/// What the algorithms ask of a kernel. One virtual call fills a whole block, so they compile once
/// for all kernels and dimensions.
class KernelFunction {
 public:
  KernelFunction() = default;
  KernelFunction(const KernelFunction&) = delete;
  KernelFunction& operator=(const KernelFunction&) = delete;
  KernelFunction(KernelFunction&&) = delete;
  KernelFunction& operator=(KernelFunction&&) = delete;
  virtual ~KernelFunction() = default;

  /// out(i, j) = k(x_i, y_j). Called from many threads at once.
  virtual void evaluate(const Points& x, const Points& y, MatrixMap out) const = 0;

  /// Per axis, the reciprocal of the length over which the kernel varies; 0 if it ignores the
  /// axis. Throws if the kernel does not fit points of this dimension.
  virtual Vector metric(Index dimension) const = 0;

  /// Per axis, the widest box in which a few samples cannot all miss a feature of the kernel.
  virtual Vector resolution(Index dimension) const { return Vector::Constant(dimension, infinity); }

  /// Whether k(x, y) = k(y, x) is certain.
  virtual bool symmetric() const { return true; }
};

using KernelPointer = std::shared_ptr<const KernelFunction>;

inline Matrix kernel_block(const KernelFunction& kernel, const Points& x, const Points& y) {
  Matrix block(x.rows(), y.rows());
  if (block.size() > 0) kernel.evaluate(x, y, map(block));
  return block;
}

/// out(i, j) = ‖scale ∘ (x_i - y_j)‖², for one scale per axis or a single one.
inline void squared_distances(const Points& x, const Points& y, const Vector& scale,
                              MatrixMap out) {
  static thread_local Buffer scratch;
  const double* factors = scale.data();
  if (scale.size() != x.cols()) factors = scratch.matrix(x.cols(), 1).setConstant(scale[0]).data();
  simd::active().squared_distances(operand(x), x.rows(), operand(y), y.rows(), factors, x.cols(),
                                   out.data());
}

template <class Dense>
void require_finite_kernel(const Dense& values) {
  require(all_finite(values), "kernel gives NaN or infinity on these points");
}

}  // namespace samplets::detail
