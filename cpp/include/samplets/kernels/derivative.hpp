#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// The derivative of a kernel along one axis of its first argument, as a kernel.
class DerivativeKernel final : public KernelFunction {
 public:
  DerivativeKernel(const KernelFunction& kernel, Index axis) : kernel_(kernel), axis_(axis) {}

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    kernel_.differentiate(x, y, axis_, out);
  }

  Vector metric(Index dimension) const override { return kernel_.metric(dimension); }
  Vector resolution(Index dimension) const override { return kernel_.resolution(dimension); }
  bool symmetric() const override { return false; }
  bool has_ridges() const override { return kernel_.has_ridges(); }
  double hidden_peak(const Box& own, const Box& partner, double gap) const override {
    // A peak that can hide is far narrower than the box, which a custom kernel's metric omits.
    const double slope = std::max(metric(own.dimension)[axis_], own.relative(axis_, 1e3));
    return slope * kernel_.hidden_peak(own, partner, gap);
  }

 private:
  const KernelFunction& kernel_;
  Index axis_;
};

}  // namespace samplets::detail
