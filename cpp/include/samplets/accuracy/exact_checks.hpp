#pragma once

#include "samplets/accuracy/checked.hpp"
#include "samplets/accuracy/row_sample.hpp"
#include "samplets/accuracy/tighten.hpp"
#include "samplets/accuracy/tuning.hpp"
#include "samplets/kernels/radial_sums.hpp"

namespace samplets::detail {

/// Estimates ‖K(x, y) w - product‖₂ for each row w of weights, from exact sums at a sample of x.
/// Further rows of the product are slopes, as in `direct_sums`. Each `seed` draws rows of its own.
inline Vector sampled_error(const KernelFunction& kernel, const Points& x, const Points& y,
                            const Matrix& weights, const Matrix& product, std::uint64_t seed,
                            Index count = tuning::checked_rows) {
  // Large weights cancel, and leave their errors nearby.
  const bool square = x.data() == y.data() && x.rows() == y.rows();
  const RowSample sample(kernel, x, y, square ? weights : product, count, seed);
  Matrix error = direct_sums(kernel, select_rows(x, sample.rows()), y, weights,
                             product.rows() > weights.rows());
  for (Index i = 0; i < error.cols(); ++i) error.col(i) -= product.col(sample.rows()[i]);
  require_finite_kernel(error);
  return sample.norms(std::move(error));
}

/// Estimates the Frobenius distance between K(x, y) and the linear map `apply`, by random signs.
/// Each `draw` has signs and rows of its own.
template <class Apply>
double frobenius_error(const KernelFunction& kernel, const Points& x, const Points& y,
                       const Apply& apply, std::uint64_t draw) {
  constexpr Index probes = tuning::frobenius_probes;
  const Matrix signs = Random(2 * draw + 2).signs(probes, y.rows());
  const Matrix product = apply(signs);
  require_finite_kernel(product);
  return sampled_error(kernel, x, y, signs, product, 2 * draw + 1).norm() / std::sqrt(real(probes));
}

/// Estimates the root mean square of the entries of K(x, y), rather too low than too high: a
/// median of means, so that one lucky row cannot inflate it and loosen every tolerance.
inline double typical_entry(const KernelFunction& kernel, const Points& x, const Points& y) {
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

/// Spot-checks k(x, y) = k(y, x), on spread points and on neighbours in the given order.
inline void require_symmetric(const KernelFunction& kernel, const Points& points) {
  if (kernel.symmetric()) return;
  std::vector<Index> rows;
  for (const Index i : Random().stratified(points.rows(), 32)) {
    rows.insert(rows.end(), {i, (i + 1) % points.rows()});
  }
  const Matrix sample = select_rows(points, rows);
  const Matrix block = kernel_block(kernel, sample, sample);
  require_finite_kernel(block);
  require((block - block.transpose()).norm() <= 1e-7 * block.norm(),
          "kernel must be symmetric, but k(x, y) differs from k(y, x)");
}

}  // namespace samplets::detail
