#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// Places for points at which nearness means correlation. A periodic axis winds round a circle, so
/// that the same hour of other days is near. Under a rotated kernel they are sheared. Other kernels
/// keep the points, in their own metric.
class FeatureSpace {
 public:
  explicit FeatureSpace(const KernelFunction& kernel);

  /// Whether places differ from points.
  bool moves_points() const { return !features_.empty(); }
  /// Of the manifold that the places fill.
  Index dimension() const { return dimension_; }
  const Vector& metric() const { return metric_; }

  /// 1 for the coordinates of places that are `Feature::is_minor`, and else 0.
  const Vector& minor_axes() const { return minor_; }
  void stretch_minor(double factor) { metric_.array() *= 1 + (factor - 1) * minor_.array(); }

  Matrix places(const MatrixRef& points) const;

  /// Points that the kernel takes for the same, within the first period where it sees only a phase.
  /// With `rounded`, phases that differ by the rounding of their times come out equal.
  Matrix folded(Matrix points, bool rounded = false) const;

 private:
  /// By form = L D Lᵀ with a unit diagonal in L: places are points times L, with the metric √D.
  void shear(Matrix form);

  static Vector phases(const MatrixRef& points, const Feature& f);

  Vector metric_;
  Vector minor_;
  Matrix shear_;
  std::vector<Feature> features_;  ///< none if places are the points
  Index dimension_;
  bool may_fold_;
};

}  // namespace samplets::detail
