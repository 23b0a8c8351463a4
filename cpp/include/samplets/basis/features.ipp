#pragma once

#include "samplets/api/analysis.hpp"
#include "samplets/basis/adaptive_tree.hpp"
#include "samplets/basis/compressed_data.hpp"
#include "samplets/basis/copied_rows.hpp"

namespace samplets {
namespace detail {

/// The exponent α for which the best polynomial on a cluster errs like its diameter to the α,
/// fitted along the path from a leaf up to eight times its size. `energy` is that error, squared.
inline double local_exponent(const Basis& basis, Index leaf, const Vector& energy, double floor) {
  const Tree& tree = basis.tree();
  const double smooth = real(basis.vanishing_moments());
  const Vector metric = Vector::Ones(tree.dimension());
  std::vector<double> xs;
  std::vector<double> ys;
  for (Index c = leaf; xs.size() < 3 || xs.back() < xs.front() + std::log(8.0);
       c = Tree::parent(c)) {
    const Index samplets = tree.size(c) - basis.n_scaling(c);
    const double size = diameter(tree.box(c), metric);
    if (2 * samplets >= basis.n_scaling(c) && size > 0) {  // fewer could vanish by chance
      const double mean_square = energy[c] / real(samplets);
      if (mean_square <= floor) return smooth;
      xs.push_back(std::log(size));
      ys.push_back(0.5 * std::log(mean_square));
    }
    if (c == 0) break;
  }
  if (xs.size() < 2) return smooth;
  Eigen::ArrayXd x = Eigen::ArrayXd::Map(xs.data(), length(xs));
  x -= x.mean();
  const double slope =
      (x * Eigen::ArrayXd::Map(ys.data(), x.size())).sum() / std::max(x.square().sum(), 1e-300);
  return std::clamp(slope, 0.0, smooth);
}

}  // namespace detail

SAMPLETS_API Matrix smoothness(const SampletBasis& basis, const MatrixRef& values) {
  if (const auto once = detail::without_copies(basis, values))
    return detail::select_rows(smoothness(once->basis, once->values), once->row_of);
  const detail::Basis& elements = detail::Access::state(basis);
  const detail::Tree& tree = elements.tree();
  detail::UnitCoefficients unit(basis, values);
  Matrix exponents(values.rows(), values.cols());
  unit.values.topRows(basis.n_scaling()).setZero();
  const Matrix energies = detail::cluster_energies(elements, unit.values);
  for (Index j = 0; j < values.cols(); ++j) {
    const Vector energy = detail::subtree_sums(energies.row(j).transpose());
    const double floor =
        detail::square(100 * detail::epsilon * values.col(j).cwiseAbs().maxCoeff() / unit.scale[j]);
    detail::parallel_ranges(tree.first_leaf() + 1, 256, [&](Index first, Index count) {
      for (Index leaf = tree.first_leaf() + first; leaf < tree.first_leaf() + first + count;
           ++leaf) {
        const double exponent = detail::local_exponent(elements, leaf, energy, floor);
        for (Index i = 0; i < tree.size(leaf); ++i)
          exponents(tree.order()[tree.begin(leaf) + i], j) = exponent;
      }
    });
  }
  return exponents;
}

SAMPLETS_API Matrix detect_features(const SampletBasis& basis, const MatrixRef& values) {
  return 1 - smoothness(basis, values).array() / detail::real(basis.vanishing_moments());
}

}  // namespace samplets
