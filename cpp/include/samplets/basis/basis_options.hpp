#pragma once

#include <optional>

#include "samplets/api/basis.hpp"
#include "samplets/basis/basis.hpp"

namespace samplets {

namespace detail {

inline constexpr Index max_moment_count = 2000;

/// Checks the options, and builds the tree, which measures edges in `metric`, and the basis.
std::shared_ptr<const Basis> make_basis(const MatrixRef& points, const BasisOptions& options,
                                        const Vector& metric);

}  // namespace detail

}  // namespace samplets
