#pragma once

#include "samplets/kernels/radial_function.hpp"

namespace samplets::detail {

SAMPLETS_API void RadialFunction::evaluate(const Points& x, const Points& y, MatrixMap out) const {
  squared_distances(x, y, out);
  apply(out);
}

SAMPLETS_API void RadialFunction::differentiate(const Points& x, const Points& y, Index axis,
                                                MatrixMap out) const {
  Matrix s(out.rows(), out.cols());
  slopes(x, y, map(s), out);
  const double unit = scale(axis);
  for (Index j = 0; j < out.cols(); ++j)
    out.col(j).array() =
        out.col(j).array() * ((x.col(axis).array() - y(j, axis)) * unit) * 2 * unit;
}

SAMPLETS_API void RadialFunction::differentiate_along(const Points& x, const Points& y,
                                                      Vector direction, MatrixMap out) const {
  Matrix s(out.rows(), out.cols());
  slopes(x, y, map(s), out);
  for (Index a = 0; a < direction.size(); ++a) direction[a] *= 2 * square(scale(a));
  const Matrix from = product(x, direction);
  const Matrix to = product(y, direction);
  for (Index j = 0; j < out.cols(); ++j) out.col(j).array() *= from.col(0).array() - to(j);
}

SAMPLETS_API void RadialFunction::slopes(const Points& x, const Points& y, MatrixMap s,
                                         MatrixMap slope) const {
  squared_distances(x, y, s);
  slope = s;
  formula_.apply_slope(profile_, slope.data(), slope.size());
  for (Index i = 0; i < s.size(); ++i) {
    if (!(s(i) > 1e-290)) slope(i) = 0;
  }
}

SAMPLETS_API void RadialFunction::add_sums(const simd::Sums& sums, double factor) const {
  simd::Profile scaled = profile_;
  scaled.factor *= factor;
  const double* each = scales(sums.dimension);
  const bool single = sums.digits == simd::Digits::seven && single_sums_ != nullptr;
  if (single && single_sums_(scaled, sums, each)) return;
  formula_.add_sums(scaled, sums, each);
}

SAMPLETS_API void RadialFunction::add_gradients(const simd::Sums& sums, double factor) const {
  simd::Profile scaled = profile_;
  scaled.factor *= factor;
  formula_.add_gradients(scaled, sums, scales(sums.dimension));
}

SAMPLETS_API Vector RadialFunction::metric(Index dimension) const {
  if (scale_.size() == 1) return Vector::Constant(dimension, scale_[0] / stretch_);
  require(scale_.size() == dimension, "length_scale has ", scale_.size(),
          " entries, but the kernel acts on ", dimension, " coordinates");
  return scale_ / stretch_;
}

SAMPLETS_API double RadialFunction::largest(const Box& x, const Box& y) const {
  if (min_degree() >= 0) return infinity;  // it grows
  double value = square(stretch_ * distance(x, y, metric(x.dimension)));
  apply({&value, 1, 1});
  return value;
}

SAMPLETS_API double RadialFunction::hidden_peak(const Box& box, const Box& partner,
                                                double gap) const {
  // Corners and centres of a box this many lengths wide come within a peak's slopes.
  constexpr double sampled_width = 6;
  if (min_degree() >= 0) return 0;
  const Vector lengths = metric(box.dimension);
  const double width = diameter(box, lengths);
  return width <= sampled_width || distance(box, partner, lengths) >= gap * width
             ? 0
             : largest(box, partner);
}

SAMPLETS_API RadialFunction::RadialFunction(const Vector& length_scale, double stretch,
                                            const char* name)
    : lengths_(length_scale), scale_(stretch * length_scale.cwiseInverse()), stretch_(stretch) {
  require(length_scale.size() > 0, name, " must not be empty");
  for (const double value : length_scale) {
    require_positive(value, name);
    require(value > 1e-150, name, " must exceed 1e-150, got ", value);
  }
}

SAMPLETS_API void RadialFunction::set_formula(simd::RadialRoutines formula,
                                              const simd::Profile& profile,
                                              simd::SingleSums single_sums,
                                              simd::SingleValues single_values) {
  formula_ = formula;
  profile_ = profile;
  single_sums_ = single_sums;
  single_values_ = single_values;
}

SAMPLETS_API void RadialFunction::squared_distances(const Points& x, const Points& y,
                                                    MatrixMap out) const {
  simd::active().squared_distances(operand(x), x.rows(), operand(y), y.rows(), scales(x.cols()),
                                   x.cols(), out.data());
}

}  // namespace samplets::detail
