#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// The degrees of a great circle of the unit sphere that have this chord.
inline double arc_degrees(double chord) { return 360 / pi * std::asin(std::min(chord / 2, 1.0)); }

/// A variogram of the distance between two points, from a kernel on a line. The distance may be
/// the arc between them, on the unit sphere.
class OfDistance final : public KernelFunction {
 public:
  OfDistance(KernelPointer profile, bool on_sphere)
      : profile_(std::move(profile)), on_sphere_(on_sphere) {}

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    Matrix distances = Matrix::Zero(out.size(), 1);
    for (Index j = 0; j < y.rows(); ++j) {
      for (Index a = 0; a < x.cols(); ++a)
        distances.col(0).segment(j * x.rows(), x.rows()).array() +=
            (x.col(a).array() - y(j, a)).square();
    }
    distances = distances.cwiseSqrt();
    if (on_sphere_) distances = distances.unaryExpr(&arc_degrees);
    profile_->evaluate(distances, Matrix::Zero(1, 1), {out.data(), out.size(), 1});
  }

  /// A custom profile need not be bounded.
  Index min_degree() const override { return symmetric() ? profile_->min_degree() : 0; }
  Vector metric(Index dimension) const override {
    return Vector::Constant(dimension, profile_->metric(1)[0] * (on_sphere_ ? 180 / pi : 1));
  }
  bool symmetric() const override { return profile_->symmetric(); }

  bool has_ridges() const override { return symmetric() && profile_->has_ridges(); }
  double hidden_peak(const Box& own, const Box& partner, double gap) const override {
    if (!has_ridges()) return 0;
    const Vector ones = Vector::Ones(own.dimension);
    Eigen::Vector2d ends = Eigen::Vector2d::Constant(distance(own, partner, ones));
    ends[1] += diameter(own, ones) + diameter(partner, ones);
    if (on_sphere_) ends = ends.unaryExpr(&arc_degrees);
    const double zero = 0;
    return profile_->hidden_peak({&ends[0], &ends[1], 1}, {&zero, &zero, 1}, gap);
  }

 private:
  KernelPointer profile_;
  bool on_sphere_;
};

}  // namespace samplets::detail
