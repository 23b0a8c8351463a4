#pragma once

#include "samplets/vecchia/vecchia_plan.hpp"

namespace samplets::detail {

/// The Q and Z of `polynomial_update`, for a conditionally positive definite kernel.
struct PolynomialSplit {
  Matrix q, z;
};

/// Its Cholesky factor, in the lower triangle. Valid until the next call.
MatrixMap factor_block(const KernelFunction& kernel, const SiteHierarchy& hierarchy,
                       const VecchiaPlan::Block& block, const Vector& noise,
                       PolynomialSplit* split = nullptr);

}  // namespace samplets::detail
