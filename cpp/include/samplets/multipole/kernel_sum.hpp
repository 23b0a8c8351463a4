#pragma once

#include "samplets/accuracy/sum_goal.hpp"
#include "samplets/accuracy/tuning.hpp"
#include "samplets/multipole/multipole_product.hpp"

// The coefficients of an interpolant are large and cancel, so the accuracy that an operator needs
// depends on them. It is chosen from the weights and checked against exact sums.
namespace samplets::detail {

/// The error per entry at which row i of a product with these weights errs by `allowed[i]` in norm.
inline double entry_tolerance(const Matrix& weights, const Vector& allowed, Index n_targets) {
  const double size = row_norms(weights).cwiseQuotient(allowed).maxCoeff();
  return std::min(tuning::block_slack / (size * std::sqrt(real(n_targets))), 1e100);
}

/// Interpolation errors are smooth within small parts of a cluster, so they meet the sums of its
/// weights over those parts: smooth weights add up there, and oscillating ones cancel.
inline std::vector<double> weight_strength(const Tree& tree, const Matrix& weights,
                                           const Vector& allowed) {
  constexpr Index most_parts = 32;

  const Matrix scaled = allowed.cwiseInverse().asDiagonal() * weights;
  const double usual = scaled.rowwise().squaredNorm().maxCoeff() / real(tree.n_points());
  std::vector<double> strength(tree.n_clusters(), 1.0);
  if (!(usual > 0 && usual < infinity)) return strength;
  parallel_for(tree.n_clusters(), [&](Index c) {
    const Index parts = std::min(tree.size(c), most_parts);
    double largest = 0;
    for (Index r = 0; r < scaled.rows(); ++r) {
      double squares = 0;
      for (Index p = 0, i = tree.begin(c); p < parts; ++p) {
        double sum = 0;
        for (const Index end = tree.begin(c) + (p + 1) * tree.size(c) / parts; i < end; ++i)
          sum += scaled(r, i);
        squares += square(sum);
      }
      largest = std::max(largest, squares);
    }
    strength[c] =
        std::max(std::sqrt(largest / (usual * real(tree.size(c)))), tuning::weakest_strength);
  });
  return strength;
}

/// K(targets, sources) times weights, by the multipole product. The first try is tighter by the
/// factor `tightening`.
inline CheckedSum checked_sum(const KernelPointer& kernel,
                              const std::shared_ptr<const Tree>& targets,
                              const std::shared_ptr<const Tree>& sources, const Matrix& weights,
                              const SumGoal& goal, double tightening = 1) {
  const Matrix& x = targets->points();
  const Matrix& y = sources->points();
  if (x.cols() >= 3) tightening *= tuning::solid_slack;
  std::vector<double> strength = weight_strength(*sources, weights, goal.allowed);
  if (x.cols() < 3 && strength[0] > tuning::weakest_strength) tightening *= tuning::coherent_slack;
  const double base = tightening * entry_tolerance(weights, goal.allowed, x.rows());
  // No single precision: on clustered points its errors gather in very few rows.
  BlockTolerance tolerance{base, std::move(strength), simd::Digits::eight};
  return sum_to_goal(*kernel, x, y, weights, goal, [&](double factor, std::uint64_t seed) {
    tolerance.base = factor * base;
    CheckedSum sum{MultipoleProduct(kernel, targets, sources, tolerance).apply(weights), {}, {}};
    require_finite_kernel(sum.values);
    sum.error = sampled_error(*kernel, x, y, weights, sum.values, seed);
    return sum;
  });
}

}  // namespace samplets::detail
