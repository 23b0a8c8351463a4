#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// Places for points at which nearness means correlation. A periodic axis winds round a circle, so
/// that the same hour of other days is near. Under a rotated kernel they are sheared. Other kernels
/// keep the points, in their own metric.
class FeatureSpace {
 public:
  FeatureSpace(const KernelFunction& kernel, Index dimension)
      : metric_(kernel.metric(dimension)),
        features_(kernel.features(dimension)),
        dimension_(std::max(dimension, length(features_))),
        // Folding would change the polynomials that a spline's weights annihilate.
        may_fold_(kernel.min_degree() <= 0) {
    if (const Matrix form = kernel.form(dimension); is_oblique(form)) {
      shear(form);
    } else if (std::none_of(features_.begin(), features_.end(),
                            [](const Feature& f) { return f.period > 0; })) {
      minor_ = Vector::Zero(dimension);
      for (const Feature& f : features_) minor_[f.axis] = f.is_minor ? 1 : 0;
      features_.clear();
      return;
    }
    std::vector<double> scales;
    std::vector<double> marks;
    for (const Feature& f : features_) {
      marks.insert(marks.end(), f.period > 0 ? 2 : 1, f.is_minor ? 1 : 0);
      scales.insert(scales.end(), f.period > 0 ? 2 : 1,
                    f.scale * (f.period > 0 ? f.period / (2 * pi) : 1));
    }
    metric_ = Vector::Map(scales.data(), length(scales));
    minor_ = Vector::Map(marks.data(), length(marks));
  }

  /// Whether places differ from points.
  bool winds() const { return !features_.empty(); }
  /// Of the manifold that the places fill.
  Index dimension() const { return dimension_; }
  const Vector& metric() const { return metric_; }

  /// 1 for the coordinates of places that are `Feature::is_minor`, and else 0.
  const Vector& minor_axes() const { return minor_; }
  void stretch_minor(double factor) { metric_.array() *= 1 + (factor - 1) * minor_.array(); }

  Matrix places(const MatrixRef& points) const {
    if (!winds()) return points;
    Matrix places(points.rows(), metric_.size());
    Index column = 0;
    for (const Feature& f : features_) {
      if (f.period == 0) {
        places.col(column) = points.col(f.axis);
        for (Index b = f.axis + 1; b < shear_.rows(); ++b)
          places.col(column) += shear_(b, f.axis) * points.col(b);
        ++column;
        continue;
      }
      const Vector angle = phases(points, f) * (2 * pi / f.period);
      places.col(column++) = angle.array().cos();
      places.col(column++) = angle.array().sin();
    }
    return places;
  }

  /// Points that the kernel takes for the same, within the first period where it sees only a phase.
  /// With `rounded`, phases that differ by the rounding of their times come out equal.
  Matrix folded(Matrix points, bool rounded = false) const {
    for (const Feature& f : features_) {
      const auto same_axis = [&](const Feature& other) { return other.axis == f.axis; };
      if (!may_fold_ || f.period == 0 ||
          std::count_if(features_.begin(), features_.end(), same_axis) > 1)
        continue;
      points.col(f.axis) = phases(points, f);
      if (!rounded) continue;
      const double step = 0x1p-34 * f.period;
      for (double& phase : points.col(f.axis))
        phase = std::fmod(std::round(phase / step), 0x1p34) * step;
    }
    return points;
  }

 private:
  /// By form = L D Lᵀ with a unit diagonal in L: places are points times L, with the metric √D.
  void shear(Matrix form) {
    shear_ = Matrix::Zero(form.rows(), form.cols());
    const Vector rounding = epsilon * form.diagonal();
    for (Index a = 0; a < form.rows(); ++a) {
      const double pivot = std::max(form(a, a), rounding[a]);
      for (Feature& f : features_)
        f.scale = f.axis == a && f.period == 0 ? std::sqrt(pivot) : f.scale;
      if (pivot == 0) continue;
      shear_.col(a) = form.col(a) / pivot;
      multiply_add(form, shear_.col(a), shear_.col(a).transpose(), -pivot);
    }
  }

  static Vector phases(const MatrixRef& points, const Feature& f) {
    return points.col(f.axis).unaryExpr([period = f.period](double t) {
      const double phase = std::fmod(t, period);
      return phase < 0 ? phase + period : phase;
    });
  }

  Vector metric_;
  Vector minor_;
  Matrix shear_;
  std::vector<Feature> features_;  ///< none if places are the points
  Index dimension_;
  bool may_fold_;
};

}  // namespace samplets::detail
