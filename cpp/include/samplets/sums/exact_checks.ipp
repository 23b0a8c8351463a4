#pragma once

#include "samplets/sums/direct.hpp"
#include "samplets/sums/direct_gradients.hpp"
#include "samplets/sums/exact_checks.hpp"

namespace samplets::detail::tuning {

/// What a symmetric kernel may show, as one that computes in single precision does.
inline constexpr double asymmetry = 1e-7;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API Vector sampled_error(const KernelFunction& kernel, const Points& x, const Points& y,
                                  const Matrix& weights, const Matrix& product, std::uint64_t seed,
                                  Index count) {
  // Large weights cancel, and leave their errors nearby.
  const bool square = x.data() == y.data() && x.rows() == y.rows();
  const RowSample sample(kernel, x, y, square ? weights : product, count, seed);
  Matrix error = direct_sums(kernel, select_rows(x, sample.rows()), y, weights,
                             product.rows() > weights.rows());
  for (Index i = 0; i < error.cols(); ++i) error.col(i) -= product.col(sample.rows()[i]);
  require_finite_kernel(error);
  return sample.norms(std::move(error));
}

SAMPLETS_API double typical_entry(const KernelFunction& kernel, const Points& x, const Points& y) {
  constexpr Index groups = 3;
  const Matrix sample = select_rows(x, Random().stratified(x.rows(), 16 * groups));
  Vector squares = Vector::Zero(sample.rows());
  for_each_block(kernel, sample, y, [&](Index row, Index, const MatrixMap& block) {
    for (Index j = 0; j < block.cols(); ++j) {
      squares.segment(row, block.rows()) += block.col(j).cwiseAbs2();
    }
  });
  require(all_finite(squares), "kernel gives NaN, infinity or values beyond 1e150 on these points");
  if (squares.maxCoeff() < 1e-280) {  // errors could not be measured, since their squares underflow
    const double largest = kernel_block(kernel, sample, sample).cwiseAbs().maxCoeff();
    require(!(largest > 0 && largest < 1e-140), "kernel has values below 1e-140; rescale it");
  }
  if (sample.rows() == x.rows()) return std::sqrt(squares.mean() / real(y.rows()));
  Eigen::Matrix<double, groups, 1> means = squares.reshaped(groups, 16).rowwise().mean();
  std::sort(means.begin(), means.end());
  return std::sqrt(means[groups / 2] / real(y.rows()));
}

SAMPLETS_API void require_symmetric(const KernelFunction& kernel, const Points& points) {
  if (kernel.is_built_in()) return;
  std::vector<Index> rows;
  for (const Index i : Random().stratified(points.rows(), 32)) {
    rows.insert(rows.end(), {i, (i + 1) % points.rows()});
  }
  const Matrix sample = select_rows(points, rows);
  const Matrix block = kernel_block(kernel, sample, sample);
  require_finite_kernel(block);
  require((block - block.transpose()).norm() <= tuning::asymmetry * block.norm(),
          "kernel must be symmetric, but k(x, y) differs from k(y, x)");
}

}  // namespace samplets::detail
