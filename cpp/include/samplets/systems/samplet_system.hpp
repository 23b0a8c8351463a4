#pragma once

#include "samplets/accuracy/exact_checks.hpp"
#include "samplets/accuracy/lifting.hpp"
#include "samplets/basis/basis_options.hpp"
#include "samplets/basis/transform.hpp"
#include "samplets/geometry/trend.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/linalg/conditionally_definite.hpp"
#include "samplets/matrix/assembly.hpp"
#include "samplets/sparse/factorise.hpp"
#include "samplets/systems/preconditioner.hpp"

// A kernel system in samplet coordinates, and its sparse Cholesky factor.
namespace samplets::detail {

inline std::shared_ptr<const Basis> system_basis(const KernelSystem& system) {
  const Index dimension = system.tree->dimension();
  BasisOptions options;
  const Index affordable = dimension <= 3 ? 4 : (dimension <= 5 ? 3 : (dimension <= 30 ? 2 : 1));
  options.vanishing_moments = std::max(affordable, system.kernel->min_degree() + 1);
  return make_basis(system.points(), options, system.kernel->metric(dimension));
}

/// T b and Tᵀ c, for rows in the order of the points that the basis was given.
inline Matrix to_samplets(const Basis& basis, const Matrix& b) {
  return transform_columns(basis, to_columns(b.transpose(), basis.tree().order()));
}
inline Matrix from_samplets(const Basis& basis, const Matrix& c) {
  return from_columns(inverse_transform_columns(basis, c), basis.tree().order()).transpose();
}

inline LinearMap in_samplet_coordinates(std::shared_ptr<const Basis> basis, LinearMap map) {
  return [basis = std::move(basis), map = std::move(map)](const Matrix& b) {
    return from_samplets(*basis, map(to_samplets(*basis, b)));
  };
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
};

struct SampletFactor {
  std::shared_ptr<const Basis> basis;
  std::shared_ptr<const SupernodalFactor> factor;  ///< null if it broke down
};

/// The factor of the samplet-compressed system.
///
/// A small Frobenius error says little about a solve, so errors are held to `accuracy` times the
/// small eigenvalues nearby. The diagonal is lifted by the first of `lifts` that suffices, in units
/// of what the errors can take away.
inline SampletFactor factorise(const KernelSystem& system, double accuracy,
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

inline Preconditioner as_preconditioner(const SampletFactor& built) {
  if (!built.factor) return {};
  const auto solve = [factor = built.factor](const Matrix& b) { return factor->solve(b); };
  return {in_samplet_coordinates(built.basis, solve), built.factor->structure().nnz()};
}

inline Preconditioner samplet_preconditioner(const KernelSystem& system, int attempt) {
  return as_preconditioner(factorise(system, 0.2 * std::pow(0.05, attempt), {1, 5}, attempt));
}

}  // namespace samplets::detail
