#pragma once

#include "samplets/interpolation/embedded_samplets.hpp"
#include "samplets/interpolation/fit.hpp"
#include "samplets/kernels/lowering.hpp"
#include "samplets/sums/direct.hpp"

namespace samplets::detail {

/// The rows of T with these numbers, as columns.
inline Matrix element_columns(const SampletBasis& basis, const std::vector<Index>& indices) {
  require(!indices.empty(), "indices must not be empty");
  require_memory(32 * real(basis.size()) * real(length(indices)), "the samplets",
                 "pass fewer indices");
  Matrix units = Matrix::Zero(basis.size(), length(indices));
  for (Index j = 0; j < units.cols(); ++j) {
    require(indices[j] >= 0 && indices[j] < basis.size(), "indices must be between 0 and ",
            basis.size() - 1, ", got ", indices[j]);
    units(indices[j], j) = 1;
  }
  return basis.inverse_transform(units);
}

SAMPLETS_API Interpolator from_coefficients(const MatrixRef& points, const MatrixRef& coefficients,
                                            const Kernel& kernel, double rtol) {
  require_tolerance(rtol);
  const Lowered lowered(kernel, points);
  const KernelPointer function = lowered.kernel();
  const auto tree = multipole_tree(lowered.sites(), *function);
  Matrix weights = to_columns(coefficients, tree->order());
  // A sample may miss a narrow function, which only makes its evaluation more careful.
  const Matrix sample = select_rows(tree->points(), Random().stratified(points.rows(), 256));
  const Matrix values = direct_product(*function, sample, tree->points(), weights);
  require_finite_kernel(values);
  const Vector floor =
      1e-8 * typical_entry(*function, tree->points(), tree->points()) * row_norms(weights);
  const Vector scale = (row_norms(values) / std::sqrt(real(sample.rows()))).cwiseMax(floor);
  std::vector<Index> site_of(points.rows());
  for (Index s = 0; s < points.rows(); ++s) site_of[tree->order()[s]] = s;
  KernelExpansion expansion{function,
                            tree,
                            std::move(weights),
                            {tree->points().leftCols(points.cols()), -1},
                            Matrix(coefficients.cols(), 0),
                            scale,
                            rtol};
  return Access::wrap<Interpolator>(
      std::make_shared<const Fit>(Fit{std::move(expansion), std::move(site_of), {}}));
}

}  // namespace samplets::detail

namespace samplets {

SAMPLETS_API Interpolator embedded_samplets(const Kernel& kernel, const SampletBasis& basis,
                                            const std::vector<Index>& indices, double rtol) {
  return detail::from_coefficients(basis.tree().points(), detail::element_columns(basis, indices),
                                   kernel, rtol);
}

SAMPLETS_API Interpolator dual_samplets(const Kernel& kernel, const SampletBasis& basis,
                                        const std::vector<Index>& indices,
                                        const InterpolatorOptions& options) {
  return {basis.tree().points(), detail::element_columns(basis, indices), kernel, options};
}

}  // namespace samplets
