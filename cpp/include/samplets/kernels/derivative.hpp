#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// The derivative of a kernel along one axis of its first argument, as a kernel.
class DerivativeKernel final : public KernelFunction {
 public:
  DerivativeKernel(const KernelFunction& kernel, Index axis)
      : KernelFunction(kernel.traits()), kernel_(kernel), axis_(axis) {
    traits_.is_built_in = false;
    traits_.min_degree = -1;
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    kernel_.differentiate(x, y, axis_, out);
  }

  double hidden_peak(const Box& box, const Box& partner, double gap) const override {
    // A peak that can hide is far narrower than the box, which a custom kernel's metric omits.
    constexpr double peaks_per_radius = 1e3;
    const double slope = std::max(metric()[axis_], box.relative(axis_, peaks_per_radius));
    return slope * kernel_.hidden_peak(box, partner, gap);
  }

 private:
  const KernelFunction& kernel_;
  Index axis_;
};

}  // namespace samplets::detail
