#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// The degrees of a great circle of the unit sphere that have this chord.
inline double arc_degrees(double chord) { return 360 / pi * std::asin(std::min(chord / 2, 1.0)); }

/// A variogram of the distance between two points, from a kernel on a line. The distance may be
/// the arc between them, on the unit sphere.
class OfDistance final : public Primitive {
 public:
  OfDistance(KernelPointer profile, bool on_sphere)
      : profile_(std::move(profile)), on_sphere_(on_sphere) {}

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override;

  /// A custom profile need not be bounded.
  Index min_degree() const override { return is_built_in() ? profile_->min_degree() : 0; }
  Vector metric(Index dimension) const override {
    return Vector::Constant(dimension, profile_->metric()[0] * (on_sphere_ ? 180 / pi : 1));
  }
  bool is_built_in() const override { return profile_->is_built_in(); }

  bool has_ridges() const override { return is_built_in() && profile_->has_ridges(); }
  double hidden_peak(const Box& box, const Box& partner, double gap) const override;

 private:
  KernelPointer profile_;
  bool on_sphere_;
};

}  // namespace samplets::detail
