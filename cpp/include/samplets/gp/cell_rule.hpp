#pragma once

#include "samplets/interpolation/expansion.hpp"

namespace samplets::detail {

/// The nodes of Gauss and Legendre on [-1/2, 1/2], and beside them their weights.
inline Matrix gauss_legendre(Index order) {
  Matrix rule(order, 2);
  for (Index i = 0; i < order; ++i) {
    double x = std::cos(pi * (real(i) + 0.75) / (real(order) + 0.5));
    double slope = 1;
    for (int step = 0; step < 8; ++step) {  // Newton's, on the three-term recurrence
      double before = 1;
      double value = x;
      for (Index k = 1; k < order; ++k)
        before =
            std::exchange(value, (real(2 * k + 1) * x * value - real(k) * before) / real(k + 1));
      slope = real(order) * (before - x * value) / (1 - x * x);
      x -= value / slope;
    }
    rule.row(i) = Eigen::RowVector2d(x / 2, 1 / ((1 - x * x) * slope * slope));
  }
  return rule;
}

/// What a target stands for: the field at its point, or a weighted mean at offsets from that.
class CellRule {
 public:
  CellRule() = default;

  /// A point whose variance will have this noise added, and need only be accurate beside the sum.
  explicit CellRule(double noise) : noise_(noise) {}

  /// The mean over a box of this size, with so many nodes along each axis.
  CellRule(const Vector& size, const std::vector<Index>& orders) {
    const Index count =
        std::accumulate(orders.begin(), orders.end(), Index{1}, std::multiplies<>());
    offsets_.resize(count, size.size());
    weights_ = Vector::Ones(count);
    for (Index a = 0, run = 1; a < size.size(); run *= orders[a++]) {
      const Matrix line = gauss_legendre(orders[a]);
      for (Index i = 0; i < count; ++i) {
        offsets_(i, a) = size[a] * line(i / run % orders[a], 0);
        weights_[i] *= line(i / run % orders[a], 1);
      }
    }
  }

  bool is_point() const { return offsets_.size() == 0; }
  double noise() const { return noise_; }
  Index size() const { return weights_.size(); }

  /// How many cells' nodes make one batch of targets.
  Index batch() const { return std::max<Index>(KernelExpansion::chunk / size(), 1); }

  /// `f(points)` has a row per point, and the result one per cell.
  template <class Function>
  Matrix average(const MatrixRef& x, const Function& f) const {
    if (is_point()) return f(x);
    Matrix means;
    for (Index first = 0; first < x.rows(); first += batch()) {
      const Index count = std::min(batch(), x.rows() - first);
      const Matrix values = f(nodes(x.middleRows(first, count), 0, size()));
      if (first == 0) means = Matrix::Zero(x.rows(), values.cols());
      add_weighted(means.middleRows(first, count), values, 0);
    }
    return means;
  }

  Matrix evaluate(const KernelExpansion& f, const MatrixRef& x, std::string& warning) const {
    return average(x,
                   [&](const MatrixRef& points) { return pass_on(f.evaluate(points), warning); });
  }

  /// The covariances of the cells, a row each, with points.
  Matrix cross(const KernelFunction& kernel, const Points& x, const Points& y) const {
    if (is_point()) return kernel_block(kernel, x, y);
    Matrix means = Matrix::Zero(x.rows(), y.rows());
    const Index step = ceil_div(128, x.rows());
    for (Index first = 0; first < size(); first += step) {
      poll_interrupt();
      add_weighted(means, kernel_block(kernel, nodes(x, first, std::min(step, size() - first)), y),
                   first);
    }
    return means;
  }

  /// The prior variance of each.
  Vector variance(const KernelFunction& kernel, const Points& x) const {
    if (is_point()) return kernel_diagonal(kernel, x);
    const auto of = [&](const KernelFunction& function, const Matrix& points) {
      return product(direct_product(function, points, points, weights_.transpose()), weights_)(0);
    };
    const auto* anchored = dynamic_cast<const AnchoredKernel*>(&kernel);
    const KernelFunction& base = anchored != nullptr ? *anchored->base() : kernel;
    Vector each(x.rows());
    if (!base.terms(x.cols()).empty()) {  // stationary
      each.setConstant(shared_.get([&] { return of(base, offsets_); }));
    } else {
      for (Index i = 0; i < x.rows(); ++i) each[i] = of(base, nodes(x.middleRows(i, 1), 0, size()));
    }
    if (anchored == nullptr) return each;
    return each + row_dots(average(x, [&](const Matrix& at) { return anchored->left(at); }),
                           average(x, [&](const Matrix& at) { return anchored->right(at); }));
  }

 private:
  /// Those of all cells for one offset, and then for the next.
  Matrix nodes(const MatrixRef& x, Index first, Index count) const {
    Matrix points(count * x.rows(), x.cols());
    for (Index i = 0; i < count; ++i)
      points.middleRows(i * x.rows(), x.rows()) = x.rowwise() + offsets_.row(first + i);
    return points;
  }

  void add_weighted(Block means, const Matrix& values, Index first) const {
    const Index m = means.rows();
    for (Index j = 0; j < means.cols(); ++j) {
      multiply_add(means.middleCols(j, 1), ConstMatrixMap(&values(0, j), m, values.rows() / m),
                   weights_.segment(first, values.rows() / m));
    }
  }

  double noise_ = 0;
  Matrix offsets_;
  Vector weights_ = Vector::Ones(1);
  Lazy<double> shared_;  ///< a rule serves one kernel
};

}  // namespace samplets::detail
