#pragma once

#include "samplets/models/trend.hpp"
#include "samplets/multipole/kernel_sum.hpp"

namespace samplets::detail {

/// The functions Σ weights_j k(·, x_j) + trend, one per row, ready to be evaluated anywhere.
struct KernelExpansion {
  KernelPointer kernel;
  std::shared_ptr<const Tree> sources;
  std::shared_ptr<const Trend> trend;
  Matrix weights;  ///< in the tree's order
  Matrix trend_weights;
  Vector scale;     ///< the root mean square of each function's data, without their trend
  double accuracy;  ///< relative to that, or to the predictions where they are smaller

  /// A row per point and a column per function.
  Matrix evaluate(const MatrixRef& points) const {
    constexpr Index chunk = Index{1} << 21;
    Matrix values(points.rows(), weights.rows());
    for (Index first = 0; first < points.rows(); first += chunk) {
      const Matrix targets = points.middleRows(first, std::min(chunk, points.rows() - first));
      auto out = values.middleRows(first, targets.rows());
      out = kernel_part(targets);
      if (trend->size() > 0) multiply_add(out, trend->at(targets), trend_weights.transpose());
    }
    require(all_finite(values), "x lies too far away, or the kernel gives NaN or infinity there");
    return values;
  }

 private:
  Matrix kernel_part(const Matrix& targets) const {
    // Checking a fast sum takes several hundred exact ones anyway.
    if (std::min(targets.rows(), sources->n_points()) <= 1000) {
      return direct_product(*kernel, targets, sources->points(), weights).transpose();
    }
    const Vector unit = scale.cwiseMax(1e-300);
    const Matrix scaled = unit.cwiseInverse().asDiagonal() * weights;
    const Matrix sample = direct_product(
        *kernel, select_rows(targets, Random(3).stratified(targets.rows(), 64)), sources->points(), scaled);
    const Vector size = (sample.rowwise().norm() / 8).cwiseMax(1e-6).cwiseMin(1.0);
    const auto tree = multipole_tree(targets, kernel->metric(targets.cols()));
    const Vector allowed = 0.5 * accuracy * std::sqrt(real(targets.rows())) * size;
    const Matrix values = KernelSum(kernel, tree, sources, false).apply_checked(scaled, allowed).values;
    return from_columns(unit.asDiagonal() * values, tree->order());
  }
};

}  // namespace samplets::detail
