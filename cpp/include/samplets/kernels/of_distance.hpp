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

 private:
  KernelPointer profile_;
  bool on_sphere_;
};

}  // namespace samplets::detail
