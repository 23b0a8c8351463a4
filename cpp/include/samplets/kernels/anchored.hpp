#pragma once

#include "samplets/core/random.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// A covariance in place of a conditionally positive definite kernel k.
///
/// With anchors a and their Lagrange polynomials p, it is that of the field less its interpolant at
/// the anchors, plus a random polynomial:
///
///     k(x, y) - p(x)ᵀ k(a, y) - k(x, a) p(y) + p(x)ᵀ (k(a, a) + σ I) p(y).
///
/// Under a trend that includes the p, kriging cannot tell the two apart.
class AnchoredKernel final : public KernelFunction {
 public:
  /// The anchors are among the points, which must determine the polynomials.
  AnchoredKernel(KernelPointer kernel, const Points& points)
      : kernel_(std::move(kernel)), polynomials_(points, kernel_->min_degree()) {
    const Index q = polynomials_.size();
    const Trend trend(points, polynomials_.degree());
    require(trend.size() == q, "the kernel needs a trend of degree ", polynomials_.degree(),
            ", which these points do not determine, as on a line or a plane; drop a coordinate, "
            "or take Linear or Power");
    // Gaussian elimination on the polynomials, with the largest pivots but for a central first one.
    Matrix lagrange = trend.basis();
    to_lagrange_ = trend.expand(Matrix::Identity(q, q)).transpose();
    std::vector<Index> rows(q, points.rows() / 2);
    for (Index j = 0; j < q; ++j) {
      if (j > 0) lagrange.col(j).cwiseAbs().maxCoeff(&rows[j]);
      Matrix shares = lagrange.row(rows[j]) / lagrange(rows[j], j);
      shares(j) = 1 - 1 / lagrange(rows[j], j);
      multiply_add(to_lagrange_, Matrix(to_lagrange_.col(j)), shares, -1);
      multiply_add(lagrange, Matrix(lagrange.col(j)), shares, -1);
    }
    anchors_ = select_rows(points, rows);

    Vector sizes =
        kernel_block(*kernel_, select_rows(points, Random().stratified(points.rows(), 64)),
                     anchors_)
            .cwiseAbs()
            .rowwise()
            .maxCoeff();
    std::sort(sizes.begin(), sizes.end());
    double variance = sizes[sizes.size() / 2] > 0 ? sizes[sizes.size() / 2] : sizes.maxCoeff();
    if (variance == 0) variance = 1;
    const Matrix unit = Matrix::Identity(q, q);
    mix_.resize(2 * q, 2 * q);
    mix_ << kernel_block(*kernel_, anchors_, anchors_) + variance * unit, -unit, -unit, 0 * unit;

    metric_ = kernel_->metric(points.cols());
    features_ = kernel_->features(points.cols());
    if (q > 1) see_all_axes();
  }

  /// This kernel is `base()` plus `left(x) right(y)ᵀ`.
  const KernelPointer& base() const { return kernel_; }
  Matrix left(const Points& x) const { return product(right(x), mix_); }
  Matrix right(const Points& y) const {
    const Index q = anchors_.rows();
    Matrix both(y.rows(), 2 * q);
    if (q == 1) {
      both.col(0).setOnes();
    } else {
      multiply(both.leftCols(q), polynomials_.at(y), to_lagrange_);
    }
    kernel_->evaluate(y, anchors_, {&both(0, q), y.rows(), q});
    return both;
  }

  void evaluate(const Points& x, const Points& y, MatrixMap out) const override {
    kernel_->evaluate(x, y, out);
    multiply_add(out, right(x), left(y).transpose());
  }

  Vector metric(Index /*dimension*/) const override { return metric_; }
  std::vector<Feature> features(Index /*dimension*/) const override { return features_; }
  Matrix form(Index dimension) const override {
    Matrix own = kernel_->form(dimension);
    own.diagonal() = own.diagonal().cwiseMax(KernelFunction::form(dimension).diagonal());
    return own;
  }
  Vector resolution(Index dimension) const override { return kernel_->resolution(dimension); }
  bool has_ridges() const override { return kernel_->has_ridges(); }
  bool symmetric() const override { return kernel_->symmetric(); }

 private:
  /// The polynomials tell apart what the kernel may take for one site.
  void see_all_axes() {
    const Vector extent = (polynomials_.upper() - polynomials_.lower()).cwiseMax(1e-100);
    const double faint = 1e-6 * metric_.cwiseProduct(extent).maxCoeff();
    for (Index a = 0; a < extent.size(); ++a) {
      const auto seen = [a](const Feature& f) { return f.axis == a && f.period == 0; };
      if (std::any_of(features_.begin(), features_.end(), seen)) continue;
      features_.push_back({a, 0, faint / extent[a]});
      metric_[a] = std::max(metric_[a], faint / extent[a]);
    }
  }

  KernelPointer kernel_;
  BoxPolynomials polynomials_;
  Matrix to_lagrange_;  ///< the coefficients of p, a column each
  Matrix anchors_;
  Matrix mix_;
  Vector metric_;
  std::vector<Feature> features_;
};

}  // namespace samplets::detail
