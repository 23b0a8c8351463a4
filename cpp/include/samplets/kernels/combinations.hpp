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

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    Matrix other(out.rows(), out.cols());
    left_->differentiate(x, y, axis, out);
    right_->differentiate(x, y, axis, map(other));
    if (operation_ == Operation::product) {
      out.array() *= kernel_block(*right_, x, y).array();
      other.array() *= kernel_block(*left_, x, y).array();
    }
    out += other;
  }

  bool has_sums() const override {
    return operation_ == Operation::sum && left_->has_sums() && right_->has_sums();
  }
  void add_sums(const simd::Sums& sums, double factor) const override {
    left_->add_sums(sums, factor);
    right_->add_sums(sums, factor);
  }

  Index min_degree() const override { return std::max(left_->min_degree(), right_->min_degree()); }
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

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    kernel_->differentiate(x, y, axis, out);
    out *= factor_;
  }

  bool has_sums() const override { return kernel_->has_sums(); }
  void add_sums(const simd::Sums& sums, double factor) const override {
    kernel_->add_sums(sums, factor * factor_);
  }

  Index min_degree() const override { return kernel_->min_degree(); }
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
    // Monthly data, say, have long runs of one time, which need one evaluation each.
    const Matrix rows = project(x);
    const Matrix columns = project(y);
    const std::vector<Index> row_runs = run_starts(rows);
    const std::vector<Index> column_runs = run_starts(columns);
    if (4 * length(row_runs) > rows.rows() && 4 * length(column_runs) > columns.rows()) {
      kernel_->evaluate(rows, columns, out);
      return;
    }
    const Matrix block =
        kernel_block(*kernel_, select_rows(rows, row_runs), select_rows(columns, column_runs));
    for (Index j = 0, run = 0; j < out.cols(); ++j) {
      if (run == block.cols() || column_runs[run] != j) {
        out.col(j) = out.col(j - 1);
        continue;
      }
      for (Index i = 0; i < block.rows(); ++i) {
        const Index end = i + 1 < block.rows() ? row_runs[i + 1] : out.rows();
        std::fill_n(&out(row_runs[i], j), end - row_runs[i], block(i, run));
      }
      ++run;
    }
  }

  void differentiate(const Points& x, const Points& y, Index axis, MatrixMap out) const override {
    const auto found = std::find(axes_.begin(), axes_.end(), axis);
    if (found == axes_.end()) {
      out.setZero();
    } else {
      kernel_->differentiate(project(x), project(y), found - axes_.begin(), out);
    }
  }

  Index min_degree() const override { return kernel_->min_degree(); }
  Vector metric(Index dimension) const override { return spread(metric_, dimension, 0); }
  Vector resolution(Index dimension) const override {
    return spread(kernel_->resolution(length(axes_)), dimension, infinity);
  }
  bool symmetric() const override { return kernel_->symmetric(); }

 private:
  static std::vector<Index> run_starts(const Matrix& points) {
    std::vector<Index> starts;
    starts.reserve(points.rows());
    for (Index i = 0; i < points.rows(); ++i) {
      if (i == 0 || points.row(i) != points.row(i - 1)) starts.push_back(i);
    }
    return starts;
  }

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

/// The derivative of a kernel along one axis of its first argument, as a kernel.
class DerivativeKernel final : public KernelFunction {
 public:
  DerivativeKernel(KernelPointer kernel, Index axis) : kernel_(std::move(kernel)), axis_(axis) {}

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    kernel_->differentiate(x, y, axis_, out);
  }

  Vector metric(Index dimension) const override { return kernel_->metric(dimension); }
  Vector resolution(Index dimension) const override { return kernel_->resolution(dimension); }
  bool symmetric() const override { return false; }

 private:
  KernelPointer kernel_;
  Index axis_;
};

}  // namespace samplets::detail
