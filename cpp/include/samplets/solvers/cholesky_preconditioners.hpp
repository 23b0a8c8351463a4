#pragma once

#include "samplets/basis/basis_options.hpp"
#include "samplets/basis/transform.hpp"
#include "samplets/matrix/assembly.hpp"
#include "samplets/solvers/factorise.hpp"
#include "samplets/solvers/kernel_system.hpp"

namespace samplets::detail {

/// The dense factor. Later attempts lift the diagonal, for matrices singular to rounding.
inline Preconditioner dense_preconditioner(const KernelSystem& system, int attempt) {
  Vector diagonal = system.smoothing;
  for (Index i = 0; i < system.size() && attempt > 0; ++i) {
    const Points point = system.points().middleRows(i, 1);
    diagonal[i] += rounding_lift(kernel_block(*system.kernel, point, point)(0, 0), attempt);
  }
  const std::shared_ptr<const SupernodalFactor> factor =
      factorise(*system.kernel, system.points(), diagonal);
  if (!factor) return {};
  return {[factor](const Matrix& b) { return factor->solve(b); }, factor->structure().nnz()};
}

/// For each cluster, the size of the small eigenvalues that live on it, and of its diagonal.
struct LocalSpectrum {
  std::vector<double> small;
  std::vector<double> diagonal;

  /// A leaf takes the harmonic mean of the eigenvalues of its own block.
  LocalSpectrum(const KernelFunction& kernel, const Tree& tree, const Vector& smoothing)
      : small(tree.n_clusters()), diagonal(tree.n_clusters()) {
    tree.ascend([&](Index c) {
      if (!tree.is_leaf(c)) {
        small[c] = TUNE(GROW, 1) * std::min(small[Tree::left(c)], small[Tree::right(c)]);
        diagonal[c] = diagonal[Tree::left(c)] + diagonal[Tree::right(c)];
        return;
      }
      Matrix block = kernel_block(kernel, tree.points(c), tree.points(c));
      require_finite_kernel(block);
      block.diagonal() += smoothing.segment(tree.begin(c), tree.size(c));
      diagonal[c] = block.diagonal().maxCoeff();
      for (int attempt = 1; attempt <= 6; ++attempt) {
        Matrix factor = block;
        factor.diagonal().array() += rounding_lift(diagonal[c], attempt);
        if (!cholesky_in_place(factor)) continue;
        Matrix inverse = Matrix::Identity(block.rows(), block.rows());
        divide(inverse, factor);
        small[c] = real(block.rows()) / inverse.squaredNorm();
        return;
      }
      throw_indefinite_kernel();
    });
  }
};

/// The factor of the samplet-compressed matrix.
///
/// A small Frobenius error says little about a solve, so errors are weighed against the small
/// eigenvalues nearby, and the diagonal is lifted by as much as they can take away.
inline Preconditioner samplet_preconditioner(const KernelSystem& system, int attempt) {
  const Index dimension = system.tree->dimension();
  BasisOptions options;
  options.vanishing_moments = TUNE(VM, 0) > 0 ? TUNE(VM, 0) : dimension <= 3 ? 4 : (dimension <= 5 ? 3 : (dimension <= 30 ? 2 : 1));
  const auto basis = make_basis(system.points(), options, system.kernel->metric(dimension));
  const Tree& tree = basis->tree();
  const Vector smoothing = select_rows(system.smoothing, tree.order());
  const LocalSpectrum spectrum(*system.kernel, tree, smoothing);

  const double accuracy = TUNE(THETA, 0.2) * std::pow(0.05, attempt);
  ErrorBudget budget;
  budget.dropping = accuracy;
  budget.approximation = TUNE(PAPPROX, 1) * accuracy;
  for (const double value : spectrum.small) budget.weights.push_back(std::sqrt(value));
  tick("start");
  const PanelMatrix matrix = Assembly(*system.kernel, basis, budget, smoothing).take_matrix();
  tick("entries", real(matrix.nnz()) / 2 / real(matrix.size()));

  const FactorStructure structure = analyse(matrix);
  for (const double lift : {TUNE(LIFT, 1.0), 5 * TUNE(LIFT, 1.0)}) {
    Vector shift(system.size());
    for (Index c = 0; c < tree.n_clusters(); ++c) {
      shift.segment(basis->first(c), basis->count(c))
          .setConstant(lift * (accuracy * spectrum.small[c] + rounding_lift(spectrum.diagonal[c], attempt)));
    }
    const std::shared_ptr<const SupernodalFactor> factor = factorise(matrix, structure, shift);
    if (!factor) continue;
    const auto apply = [basis, factor](const Matrix& b) {
      const auto& order = basis->tree().order();
      const Matrix x = factor->solve(transform_columns(*basis, to_columns(b.transpose(), order)));
      return Matrix(from_columns(inverse_transform_columns(*basis, x), order).transpose());
    };
    return {apply, structure.nnz()};
  }
  return {};
}

}  // namespace samplets::detail
