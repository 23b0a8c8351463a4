#pragma once

#include "samplets/basis/basis_options.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/linalg/conditionally_definite.hpp"
#include "samplets/linalg/lifting.hpp"
#include "samplets/matrix/assembly.hpp"
#include "samplets/sparse/factorise.hpp"
#include "samplets/systems/samplet_system.hpp"

namespace samplets::detail::tuning {

/// Beside the small eigenvalues, and the factor on that for each further attempt.
inline constexpr double first_factor_accuracy = 0.2;
inline constexpr double factor_tightening = 0.05;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

SAMPLETS_API std::shared_ptr<const Basis> system_basis(const KernelSystem& system) {
  const Index dimension = system.tree->dimension();
  BasisOptions options;
  const Index affordable = dimension <= 3 ? 4 : (dimension <= 5 ? 3 : (dimension <= 30 ? 2 : 1));
  options.vanishing_moments = std::max(affordable, system.kernel->min_degree() + 1);
  return make_basis(system.points(), options, system.kernel->metric());
}

SAMPLETS_API LinearMap in_samplet_coordinates(std::shared_ptr<const Basis> basis, LinearMap map) {
  return [basis = std::move(basis), map = std::move(map)](const Matrix& b) {
    return from_samplets(*basis, map(to_samplets(*basis, b)));
  };
}

SAMPLETS_API LocalSpectrum::LocalSpectrum(const KernelFunction& kernel, const Tree& tree,
                                          const Vector& smoothing)
    : small(tree.n_clusters()), diagonal(tree.n_clusters()) {
  tree.ascend([&](Index c) {
    if (!tree.is_leaf(c)) {
      small[c] = std::min(small[Tree::left(c)], small[Tree::right(c)]);
      diagonal[c] = diagonal[Tree::left(c)] + diagonal[Tree::right(c)];
      return;
    }
    Matrix block = kernel_block(kernel, tree.points(c), tree.points(c));
    block.diagonal() += smoothing.segment(tree.begin(c), tree.size(c));
    make_definite(block, Trend(tree.points(c), kernel.min_degree()).basis(), block.rows());
    diagonal[c] = block.diagonal().maxCoeff();
    Matrix factor = block;
    if (!lifted_cholesky(block, factor, diagonal[c], 1)) throw_indefinite_kernel(block);
    Matrix inverse = Matrix::Identity(block.rows(), block.rows());
    divide(inverse, factor);
    small[c] = real(block.rows()) / inverse.squaredNorm();
  });
}

SAMPLETS_API SampletFactor factorise(const KernelSystem& system, double accuracy,
                                     std::initializer_list<double> lifts, int attempt) {
  const auto basis = system_basis(system);
  const Tree& tree = basis->tree();
  const Vector smoothing = select_rows(system.smoothing, tree.order());
  const LocalSpectrum spectrum(*system.kernel, tree, smoothing);

  ErrorBudget budget;
  budget.approximation = budget.dropping = accuracy;
  for (const double value : spectrum.small) budget.weights.push_back(std::sqrt(value));
  const PanelMatrix matrix = assemble(*system.kernel, basis, budget, smoothing).matrix;
  const FactorStructure structure = analyse(matrix);
  // The first elements span the polynomials on which a conditionally definite kernel may be
  // negative. The trend's constraint keeps weights away from them, so any large entry will do.
  const Index polynomials = std::min(
      BoxPolynomials(tree.points(0).topRows(1), system.kernel->min_degree()).size(), system.size());
  const double large = polynomials > 0 ? 1e4 * matrix.norm() + 1e-300 : 0;
  for (const double lift : lifts) {
    Vector shift(system.size());
    for (Index c = 0; c < tree.n_clusters(); ++c) {
      shift.segment(basis->first(c), basis->count(c))
          .setConstant(
              lift * (accuracy * spectrum.small[c] + rounding_lift(spectrum.diagonal[c], attempt)));
    }
    shift.head(polynomials).array() += large;
    if (auto factor = factorise(matrix, structure, shift)) return {basis, std::move(factor)};
  }
  return {};
}

SAMPLETS_API Preconditioner as_preconditioner(const SampletFactor& built) {
  if (!built.factor) return {};
  const auto solve = [factor = built.factor](const Matrix& b) { return factor->solve(b); };
  return {in_samplet_coordinates(built.basis, solve), built.factor->structure().nnz()};
}

SAMPLETS_API Preconditioner samplet_preconditioner(const KernelSystem& system, int attempt) {
  return as_preconditioner(factorise(
      system, tuning::first_factor_accuracy * std::pow(tuning::factor_tightening, attempt), {1, 5},
      attempt));
}

}  // namespace samplets::detail
