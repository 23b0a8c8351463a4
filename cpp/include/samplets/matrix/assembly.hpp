#pragma once

#include "samplets/kernels/kernel_function.hpp"
#include "samplets/matrix/error_budget.hpp"
#include "samplets/matrix/panel_matrix.hpp"

namespace samplets::detail::tuning {

/// An assembly runs on floats if it may drop this share of the matrix, which is some twenty times
/// their rounding errors. [matrix; accuracy]
inline constexpr double single_dropping = 4e-6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

struct Assembled {
  PanelMatrix matrix;
  double dropped;  ///< the Frobenius norm of the computed entries that were dropped
};

/// `diagonal` is D in the tree's order, or empty.
Assembled assemble(const KernelFunction& kernel, const std::shared_ptr<const Basis>& basis,
                   const ErrorBudget& budget, Vector diagonal = {});

/// The product with T K Tᵀ, compressed to about this error per entry.
std::function<Matrix(const Matrix&)> compressed_product(const KernelFunction& kernel,
                                                        const std::shared_ptr<const Basis>& basis,
                                                        double tolerance);

}  // namespace samplets::detail
