#pragma once

#include "samplets/matrix/admissible_pattern.hpp"
#include "samplets/sparse/supernodal_factor.hpp"

namespace samplets::detail {

/// The factor makes room for `pattern` too, which must contain the entries of a.
FactorStructure analyse(const PanelMatrix& a, const ClusterPattern* pattern = nullptr);

/// The factor of a + diag(shift), or null if that is not positive definite.
std::unique_ptr<SupernodalFactor> factorise(const PanelMatrix& a, FactorStructure structure,
                                            const Vector& shift);

}  // namespace samplets::detail
