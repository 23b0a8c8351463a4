#pragma once

#include <optional>
#include <string>

#include "samplets/core/one_or_each.hpp"

namespace samplets {

enum class Solver : std::uint8_t {
  automatic,  ///< whichever is predicted to be fastest
  cholesky,   ///< the sparse factor of the samplet-compressed matrix
  cg,         ///< conjugate gradients with a sparse inverse factor, in linear memory
  dense,      ///< the dense factor
};

/// What conjugate gradients multiply by. The residual is always that of the true kernel.
enum class CgMatrix : std::uint8_t {
  multipole,  ///< the fast multipole operator
  samplet,    ///< the samplet-compressed matrix: dearer to build and to store
};

struct InterpolatorOptions {
  /// The μ in (K + μ I) α = values: one number, or one per point.
  OneOrEach smoothing = 0.0;

  /// The degree of a polynomial trend, or -1 for none. By default the least that the kernel needs.
  std::optional<Index> degree;

  /// Bounds the relative residual.
  double rtol = 1e-6;

  Solver solver = Solver::automatic;
  CgMatrix cg_matrix = CgMatrix::multipole;
};

/// What a fit did.
struct FitInfo {
  Solver solver = Solver::automatic;
  Index steps = 0;       ///< of conjugate gradients
  double residual = 0;   ///< relative; the largest over the columns, with the operator's own error
  Index attempts = 0;    ///< preconditioners built
  Index factor_nnz = 0;  ///< entries in the last of them
  std::string warning;   ///< not empty if `rtol` was missed
  std::string data_warning;  ///< not empty if repeated sites disagree, or one is far astray
};

}  // namespace samplets
