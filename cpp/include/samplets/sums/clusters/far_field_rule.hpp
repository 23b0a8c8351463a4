#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail::tuning {

/// The least distance of a partner, in diameters of the cluster, at which its interpolation is
/// worth measuring. Nearer ones need ranks that cost more than a split. A matrix is applied more
/// often than it is built, and so tries harder. [fits, matrix; speed]
inline constexpr double multipole_gap = 0.5;
inline constexpr double treecode_gap = 0.4;
inline constexpr double matrix_gap = 0.2;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Whether samples of the kernel can be trusted to tell the error of interpolating it on a box.
/// Operators, matrices and the treecode all ask this before they measure that error.
class FarFieldRule {
 public:
  /// Partners must be `gap` diameters away.
  FarFieldRule(const KernelFunction& kernel, double gap)
      : kernel_(kernel), metric_(kernel.metric()), gap_(gap), ridges_(kernel.has_ridges()) {}

  /// A ridge below `tolerance` may go unseen.
  bool admits(const Box& box, const Box& partner, double tolerance) const {
    return distance(box, partner, metric_) >= gap_ * diameter(box, metric_) &&
           !(ridges_ && kernel_.hidden_peak(box, partner, gap_) > tolerance);
  }

 private:
  const KernelFunction& kernel_;
  Vector metric_;
  double gap_;
  bool ridges_;
};

/// Whether a box is within a kernel's `resolution`, as many times over.
inline bool resolved(const Box& box, const Vector& resolution, double times_over = 1) {
  for (Index a = 0; a < box.dimension; ++a) {
    if (2 * times_over * box.radius(a) > resolution[a]) return false;
  }
  return true;
}

}  // namespace samplets::detail
