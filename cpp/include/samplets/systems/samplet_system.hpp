#pragma once

#include "samplets/basis/transform.hpp"
#include "samplets/kernels/kernel_system.hpp"
#include "samplets/sparse/supernodal_factor.hpp"
#include "samplets/systems/preconditioner.hpp"

// A kernel system in samplet coordinates, and its sparse Cholesky factor.

namespace samplets::detail {

std::shared_ptr<const Basis> system_basis(const KernelSystem& system);

/// T b and Tᵀ c, for rows in the order of the points that the basis was given.
inline Matrix to_samplets(const Basis& basis, const Matrix& b) {
  return transform_columns(basis, to_columns(b.transpose(), basis.tree().order()));
}
inline Matrix from_samplets(const Basis& basis, const Matrix& c) {
  return from_columns(inverse_transform_columns(basis, c), basis.tree().order()).transpose();
}

LinearMap in_samplet_coordinates(std::shared_ptr<const Basis> basis, LinearMap map);

/// For each cluster, the size of the small eigenvalues that live on it, and of its diagonal.
struct LocalSpectrum {
  std::vector<double> small;
  std::vector<double> diagonal;

  /// A leaf takes the harmonic mean of the eigenvalues of its own block.
  LocalSpectrum(const KernelFunction& kernel, const Tree& tree, const Vector& smoothing);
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
SampletFactor factorise(const KernelSystem& system, double accuracy,
                        std::initializer_list<double> lifts, int attempt);

Preconditioner as_preconditioner(const SampletFactor& built);

Preconditioner samplet_preconditioner(const KernelSystem& system, int attempt);

}  // namespace samplets::detail
