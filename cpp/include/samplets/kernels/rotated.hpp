#pragma once

#include "samplets/geometry/rotation.hpp"
#include "samplets/kernels/radial_function.hpp"

namespace samplets::detail {

/// A radial function of the coordinates along other directions.
class RotatedKernel final : public KernelFunction {
 public:
  /// The function has a length for each direction.
  RotatedKernel(std::shared_ptr<const RadialFunction> function, Rotation rotation)
      : function_(std::move(function)),
        rotation_(std::move(rotation)),
        directions_(rotation_.matrix(function_->lengths().size())) {
    const Matrix scaled = directions_ * function_->metric(directions_.rows()).asDiagonal();
    form_ = product(scaled, scaled.transpose());
  }

  const std::shared_ptr<const RadialFunction>& function() const { return function_; }
  const Rotation& rotation() const { return rotation_; }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    const Vector origin = turning_origin(y);
    function_->evaluate(turned(x, origin, directions_), turned(y, origin, directions_), out);
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    const Vector origin = turning_origin(y);
    const Matrix u = turned(x, origin, directions_);
    const Matrix v = turned(y, origin, directions_);
    Matrix s(out.rows(), out.cols());
    function_->slopes(u, v, map(s), out);
    Vector pull(u.cols());
    for (Index a = 0; a < pull.size(); ++a)
      pull[a] = 2 * square(function_->scale(a)) * directions_(axis, a);
    const Matrix from = product(u, pull);
    const Matrix to = product(v, pull);
    for (Index j = 0; j < out.cols(); ++j) out.col(j).array() *= from.col(0).array() - to(j);
  }

  bool has_sums() const override { return true; }
  void add_sums(const simd::Sums& sums, double factor) const override {
    const Points x = as_points(sums.targets, sums.m, sums.dimension);
    const Points y = as_points(sums.sources, sums.n, sums.dimension);
    const Vector origin = turning_origin(sums.m < sums.n ? x : y);
    const Matrix u = turned(x, origin, directions_);
    const Matrix v = turned(y, origin, directions_);
    simd::Sums inner = sums;
    inner.targets = operand(u);
    inner.sources = operand(v);
    function_->add_sums(inner, factor);
  }

  std::vector<RadialTerm> terms(Index dimension) const override {
    return {{1, {{function_.get(), all_axes(dimension), &directions_}}}};
  }

  Index min_degree() const override { return function_->min_degree(); }
  Vector metric(Index dimension) const override {
    function_->require_fits(dimension);
    return form_.diagonal().cwiseSqrt();
  }
  Matrix form(Index /*dimension*/) const override { return form_; }
  bool has_ridges() const override { return true; }
  double largest(const Box& x, const Box& y) const override {
    const Matrix corners = hulls(x, y);
    return function_->largest(box_at(corners, 0), box_at(corners, 1));
  }
  double hidden_peak(const Box& own, const Box& partner, double gap) const override {
    const Matrix corners = hulls(own, partner);
    return function_->hidden_peak(box_at(corners, 0), box_at(corners, 1), gap);
  }

 private:
  /// The corners of boxes around both after turning, a column each.
  Matrix hulls(const Box& x, const Box& y) const {
    Matrix corners = Matrix::Zero(x.dimension, 4);
    for (Index a = 0; a < x.dimension; ++a) {
      for (Index b = 0; b < x.dimension; ++b) {
        const double apart = directions_(b, a) * (y.centre(b) - x.centre(b));
        const double own = std::abs(directions_(b, a)) * x.radius(b);
        const double other = std::abs(directions_(b, a)) * y.radius(b);
        corners.row(a) += Eigen::RowVector4d(-own, own, apart - other, apart + other);
      }
    }
    return corners;
  }

  std::shared_ptr<const RadialFunction> function_;
  Rotation rotation_;
  Matrix directions_;
  Matrix form_;
};

inline KernelPointer rotated(const KernelPointer& kernel, const Rotation& rotation) {
  auto function = std::dynamic_pointer_cast<const RadialFunction>(kernel);
  require(function && !function->is_periodic(),
          "only a plain radial kernel can be rotated; rotate each term before combining them");
  if (function->lengths().size() == 1) {
    if (rotation.degrees()) return kernel;  // it is the same in all directions
    function = function->with(Vector::Constant(rotation.dimension(), function->lengths()[0]),
                              function->shape() ? function->shape()->value : 0);
  }
  return std::make_shared<RotatedKernel>(std::move(function), rotation);
}

}  // namespace samplets::detail
