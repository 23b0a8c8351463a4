#pragma once

#include "samplets/estimation/kernel_family.hpp"

namespace samplets::detail::tuning {

/// The most that a chosen model's turned length may exceed the next; see `AspectLimit`. Ship tracks
/// would take 1,000, and lead in the Jura 55. [surveys; accuracy]
inline constexpr double chosen_aspect = 12;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A penalty on needles: turned kernels with one length far beyond the next. A needle through one
/// track, or through two outliers, can raise a likelihood by thousands, and only streaks a map.
class AspectLimit {
 public:
  /// None.
  AspectLimit() = default;
  AspectLimit(const KernelFamily& family, Index n_values)
      : leaves_(family.leaves()), weight_(real(n_values)) {}

  double operator()(const Vector& theta) const {
    double sum = 0;
    for_excess(theta, [&](const Vector&, double excess) { sum += weight_ * square(excess); });
    return sum;
  }

  void add_gradient(const Vector& theta, Vector& gradient) const {
    for_excess(theta,
               [&](const Vector& way, double excess) { gradient += 2 * weight_ * excess * way; });
  }

  void add_curvature(const Vector& theta, Matrix& curvature) const {
    for_excess(theta, [&](const Vector& way, double) {
      multiply_add(curvature, way, way.transpose(), 2 * weight_);
    });
  }

 private:
  /// Visits the direction in θ of each aspect that is too large, and by how much it is.
  template <class Visit>
  void for_excess(const Vector& theta, const Visit& visit) const {
    for (const KernelFamily::Leaf& leaf : leaves_) {
      if (!leaf.rotation) continue;
      std::vector<Index> turned(leaf.rotation->degrees() ? 2 : leaf.n_lengths);
      std::iota(turned.begin(), turned.end(), leaf.length(0));
      std::sort(turned.begin(), turned.end(),
                [&](Index a, Index b) { return theta[a] > theta[b]; });
      const double excess = theta[turned[0]] - theta[turned[1]] - std::log(tuning::chosen_aspect);
      if (excess > 0)
        visit(Vector::Unit(theta.size(), turned[0]) - Vector::Unit(theta.size(), turned[1]),
              excess);
    }
  }

  std::vector<KernelFamily::Leaf> leaves_;
  double weight_ = 0;
};

}  // namespace samplets::detail
