#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// The sum or the product of two kernels.
class CombinedKernel final : public KernelFunction {
 public:
  enum class Operation : std::uint8_t { sum, product };

  CombinedKernel(Operation operation, KernelPointer left, KernelPointer right)
      : operation_(operation), left_(std::move(left)), right_(std::move(right)) {}

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    left_->evaluate(x, y, out);
    const Matrix other = kernel_block(*right_, x, y);
    if (operation_ == Operation::sum) {
      out += other;
    } else {
      out.array() *= other.array();
    }
  }

  Vector metric(Index dimension) const override {
    return left_->metric(dimension).cwiseMax(right_->metric(dimension));
  }
  Vector resolution(Index dimension) const override {
    return left_->resolution(dimension).cwiseMin(right_->resolution(dimension));
  }
  bool symmetric() const override { return left_->symmetric() && right_->symmetric(); }

 private:
  Operation operation_;
  KernelPointer left_;
  KernelPointer right_;
};

class ScaledKernel final : public KernelFunction {
 public:
  ScaledKernel(double factor, KernelPointer kernel) : factor_(factor), kernel_(std::move(kernel)) {
    require_positive(factor, "factor");
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    kernel_->evaluate(x, y, out);
    out *= factor_;
  }

  Vector metric(Index dimension) const override { return kernel_->metric(dimension); }
  Vector resolution(Index dimension) const override { return kernel_->resolution(dimension); }
  bool symmetric() const override { return kernel_->symmetric(); }

 private:
  double factor_;
  KernelPointer kernel_;
};

/// A kernel that sees only some of the coordinates.
class RestrictedKernel final : public KernelFunction {
 public:
  RestrictedKernel(KernelPointer kernel, std::vector<Index> axes)
      : kernel_(std::move(kernel)), axes_(std::move(axes)) {
    require(!axes_.empty(), "axes must not be empty");
    for (const Index axis : axes_) {
      require(axis >= 0, "axes must not be negative, got ", axis);
      require(std::count(axes_.begin(), axes_.end(), axis) == 1, "axes must be distinct, got ",
              axis, " twice");
    }
    metric_ = kernel_->metric(length(axes_));
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    kernel_->evaluate(project(x), project(y), out);
  }

  Vector metric(Index dimension) const override { return spread(metric_, dimension, 0); }
  Vector resolution(Index dimension) const override {
    return spread(kernel_->resolution(length(axes_)), dimension, infinity);
  }
  bool symmetric() const override { return kernel_->symmetric(); }

 private:
  Matrix project(const Points& points) const {
    Matrix projected(points.rows(), length(axes_));
    for (Index a = 0; a < length(axes_); ++a) projected.col(a) = points.col(axes_[a]);
    return projected;
  }

  Vector spread(const Vector& values, Index dimension, double elsewhere) const {
    Vector all = Vector::Constant(dimension, elsewhere);
    for (Index a = 0; a < length(axes_); ++a) {
      require(axes_[a] < dimension, "kernel acts on axis ", axes_[a], ", but the points have ",
              dimension, " coordinates");
      all[axes_[a]] = values[a];
    }
    return all;
  }

  KernelPointer kernel_;
  std::vector<Index> axes_;
  Vector metric_;
};

}  // namespace samplets::detail
