#pragma once

#include "samplets/estimation/kernel_family.hpp"

namespace samplets::detail::tuning {

/// The most that a chosen model's turned length may exceed the next; see `AspectLimit`. Ship tracks
/// would take 1,000, and lead in the Jura 55. [surveys; accuracy]
inline constexpr double chosen_aspect = 12;

/// The same on a whole sphere. From 4, a kernel would link places through the sphere more closely
/// than along its surface.
inline constexpr double aspect_on_sphere = 3;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A penalty on needles: turned kernels with one length far beyond the next. A needle through one
/// track, or through two outliers, can raise a likelihood by thousands, and only streaks a map.
class AspectLimit {
 public:
  /// None.
  AspectLimit() = default;
  AspectLimit(const KernelFamily& family, Index n_values, const Matrix& points)
      : leaves_(family.leaves()), weight_(real(n_values)), cap_(spherical_cap(points)) {}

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
  /// For points on a sphere around the origin, their extent over its diameter; and else 0.
  static double spherical_cap(const Matrix& points) {
    constexpr double rounding = 1e-6;
    if (points.cols() != 3) return 0;
    const Vector radii = row_norms(points);
    if (!(radii.minCoeff() > (1 - rounding) * radii.maxCoeff())) return 0;
    const double extent = (points.colwise().maxCoeff() - points.colwise().minCoeff()).norm();
    return std::min(1.0, extent / (2 * radii.maxCoeff()));
  }

  /// Visits the direction in θ of each aspect that is too large, and by how much it is.
  template <class Visit>
  void for_excess(const Vector& theta, const Visit& visit) const {
    const auto limit = [&](Index longer, Index shorter, double aspect) {
      const double excess = theta[longer] - theta[shorter] - std::log(aspect);
      if (excess > 0)
        visit(Vector::Unit(theta.size(), longer) - Vector::Unit(theta.size(), shorter), excess);
    };
    for (const KernelFamily::Leaf& leaf : leaves_) {
      const bool on_sphere = cap_ > 0 && leaf.n_lengths == 3;
      if (!leaf.rotation && !on_sphere) continue;
      std::vector<Index> axes(!on_sphere && leaf.rotation->degrees() ? 2 : leaf.n_lengths);
      std::iota(axes.begin(), axes.end(), leaf.length(0));
      std::sort(axes.begin(), axes.end(), [&](Index a, Index b) { return theta[a] > theta[b]; });
      // On a sphere a disc is a needle too, and draws a ring.
      limit(axes[0], axes[on_sphere ? 2 : 1], tuning::chosen_aspect);
      if (on_sphere) limit(axes[0], axes[1], tuning::aspect_on_sphere / cap_);
    }
  }

  std::vector<KernelFamily::Leaf> leaves_;
  double weight_ = 0;
  double cap_ = 0;
};

}  // namespace samplets::detail
