#pragma once

#include "samplets/vecchia/feature_space.hpp"

namespace samplets::detail {

SAMPLETS_API FeatureSpace::FeatureSpace(const KernelFunction& kernel)
    : metric_(kernel.metric()),
      features_(kernel.traits().features),
      dimension_(kernel.embedding().is_identity() ? std::max(kernel.dimension(), length(features_))
                                                  : kernel.dimension()),
      // Folding would change the polynomials that a spline's weights annihilate.
      may_fold_(kernel.min_degree() <= 0) {
  if (const Matrix& form = kernel.traits().oblique_form; form.size() > 0) {
    shear(form);
  } else if (std::none_of(features_.begin(), features_.end(),
                          [](const Feature& f) { return f.period > 0; })) {
    minor_ = Vector::Zero(metric_.size());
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

SAMPLETS_API Matrix FeatureSpace::places(const MatrixRef& points) const {
  if (!moves_points()) return points;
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

SAMPLETS_API Matrix FeatureSpace::folded(Matrix points, bool rounded) const {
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

SAMPLETS_API void FeatureSpace::shear(Matrix form) {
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

SAMPLETS_API Vector FeatureSpace::phases(const MatrixRef& points, const Feature& f) {
  return points.col(f.axis).unaryExpr([period = f.period](double t) {
    const double phase = std::fmod(t, period);
    return phase < 0 ? phase + period : phase;
  });
}

}  // namespace samplets::detail
