#pragma once

#include "samplets/systems/preconditioner.hpp"
#include "samplets/vecchia/vecchia_factor.hpp"

namespace samplets::detail {

inline Preconditioner vecchia_preconditioner(const KernelSystem& system, int attempt) {
  const auto factor = std::make_shared<const VecchiaFactor>(
      system, neighbour_count(system, attempt), SiteHierarchy::Means::allowed,
      VecchiaFactor::Storage::floats);
  return {[factor](const Matrix& b) { return factor->solve(b); }, factor->nnz()};
}

}  // namespace samplets::detail
