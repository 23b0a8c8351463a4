#pragma once

#include "samplets/kernels/of_distance.hpp"

namespace samplets::detail {

SAMPLETS_API void OfDistance::evaluate(const Points& x, const Points& y, MatrixMap out) const {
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

SAMPLETS_API double OfDistance::hidden_peak(const Box& box, const Box& partner, double gap) const {
  if (!has_ridges()) return 0;
  const Vector ones = Vector::Ones(box.dimension);
  Eigen::Vector2d ends = Eigen::Vector2d::Constant(distance(box, partner, ones));
  ends[1] += diameter(box, ones) + diameter(partner, ones);
  if (on_sphere_) ends = ends.unaryExpr(&arc_degrees);
  const double zero = 0;
  return profile_->hidden_peak({&ends[0], &ends[1], 1}, {&zero, &zero, 1}, gap);
}

}  // namespace samplets::detail
