#pragma once

#include "samplets/core/random.hpp"
#include "samplets/kernels/anchored.hpp"

namespace samplets::detail {

SAMPLETS_API AnchoredKernel::AnchoredKernel(KernelPointer kernel, const Points& points)
    : KernelFunction(kernel->traits()),
      kernel_(std::move(kernel)),
      polynomials_(points, kernel_->min_degree()) {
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
      kernel_block(*kernel_, select_rows(points, Random().stratified(points.rows(), 64)), anchors_)
          .cwiseAbs()
          .rowwise()
          .maxCoeff();
  std::sort(sizes.begin(), sizes.end());
  double variance = sizes[sizes.size() / 2] > 0 ? sizes[sizes.size() / 2] : sizes.maxCoeff();
  if (variance == 0) variance = 1;
  const Matrix unit = Matrix::Identity(q, q);
  mix_.resize(2 * q, 2 * q);
  mix_ << kernel_block(*kernel_, anchors_, anchors_) + variance * unit, -unit, -unit, 0 * unit;

  traits_.min_degree = -1;
  if (q > 1) see_all_axes();
}

SAMPLETS_API Matrix AnchoredKernel::right(const Points& y) const {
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

SAMPLETS_API void AnchoredKernel::evaluate(const Points& x, const Points& y, MatrixMap out) const {
  kernel_->evaluate(x, y, out);
  multiply_add(out, right(x), left(y).transpose());
}

SAMPLETS_API void AnchoredKernel::see_all_axes() {
  const Vector extent = (polynomials_.upper() - polynomials_.lower()).cwiseMax(1e-100);
  const double faint = faint_share * metric().cwiseProduct(extent).maxCoeff();
  std::vector<Feature>& features = traits_.features;
  for (Index a = 0; a < extent.size(); ++a) {
    const auto seen = [a](const Feature& f) { return f.axis == a && f.period == 0; };
    if (std::any_of(features.begin(), features.end(), seen)) continue;
    features.push_back({a, 0, faint / extent[a]});
    traits_.metric[a] = std::max(traits_.metric[a], faint / extent[a]);
    if (traits_.oblique_form.size() > 0) traits_.oblique_form(a, a) = square(faint / extent[a]);
  }
}

}  // namespace samplets::detail
