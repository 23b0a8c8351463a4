#pragma once

#include "samplets/geometry/trend.hpp"
#include "samplets/linalg/conditionally_definite.hpp"
#include "samplets/linalg/lifting.hpp"
#include "samplets/vecchia/block_factor.hpp"

namespace samplets::detail {

/// The covariance of a block's known and new numbers, with this noise for all variables. Only its
/// lower triangle is certain. Returns the size of what rounding meets.
inline double block_covariance(const KernelFunction& kernel, const SiteHierarchy& hierarchy,
                               const VecchiaPlan::Block& block, const Vector& all_noise,
                               MatrixMap out, PolynomialSplit* split) {
  Buffer scratch;
  const Matrix sites = hierarchy.sites(block.variables);
  const Index size = block.size();
  const Index pairs = block.n_differences();
  const Index plain = size - pairs;
  const Index width = kernel.prefers_large_blocks() ? size : 16;
  for (Index j = 0; j < size; j += width) {
    const Index count = std::min(width, size - j);
    auto panel = scratch.matrix(sites.rows() - j, count);
    kernel.evaluate(sites.bottomRows(panel.rows()), sites.middleRows(j, count), panel);
    if (const Index first = std::max(j, plain); first < j + count) {
      panel.rightCols(j + count - first) -=
          kernel_block(kernel, sites.bottomRows(panel.rows()),
                       sites.middleRows(first + pairs, j + count - first));
    }
    const Index differences = std::min(pairs, size - j);
    panel.middleRows(size - j - differences, differences) -= panel.bottomRows(differences);
    out.block(j, j, size - j, count) = panel.topRows(size - j);
  }
  // Without the noise, so that one very noisy observation does not lift the others.
  const double magnitude = out.diagonal().maxCoeff();
  // The noise of a difference is independent of that of the mean, and so of all the rest.
  const Vector noise = select_rows(all_noise, block.variables);
  out.diagonal() += noise.head(size);
  out.diagonal().tail(pairs) += noise.tail(pairs);
  if (kernel.min_degree() < 0) return magnitude;

  Matrix polynomials = Trend(sites, kernel.min_degree()).basis();
  polynomials.middleRows(plain, pairs) -= polynomials.bottomRows(pairs);
  Matrix functionals = make_definite(out, polynomials.topRows(size), block.n_known);
  if (split != nullptr) *split = {polynomials.topRows(size), std::move(functionals)};
  return out.diagonal().maxCoeff();  // that has mixed the rows
}

SAMPLETS_API MatrixMap factor_block(const KernelFunction& kernel, const SiteHierarchy& hierarchy,
                                    const VecchiaPlan::Block& block, const Vector& noise,
                                    PolynomialSplit* split) {
  SAMPLETS_PER_THREAD(scratch, Buffer);
  // A custom kernel may itself come here, so it must be done before the scratch is taken.
  if (!kernel.prefers_large_blocks()) {
    auto factor = scratch.matrix(block.size(), block.size());
    lift(factor, 2 * block_covariance(kernel, hierarchy, block, noise, factor, split), 0);
    if (cholesky_in_place(factor)) return factor;
  }
  Matrix covariance = Matrix::Zero(block.size(), block.size());
  const double magnitude =
      2 * block_covariance(kernel, hierarchy, block, noise, map(covariance), split);
  auto factor = scratch.matrix(block.size(), block.size());
  if (!lifted_cholesky(covariance, factor, magnitude, 0)) throw_indefinite_kernel(covariance);
  return factor;
}

}  // namespace samplets::detail
