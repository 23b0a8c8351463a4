#pragma once

#include "samplets/kernels/kernel_system.hpp"
#include "samplets/sparse/supernodal_factor.hpp"
#include "samplets/systems/preconditioner.hpp"

namespace samplets::detail {

/// The dense factor, or null if the matrix is not positive definite. Attempts after the first lift
/// the diagonal, for matrices singular to rounding.
std::shared_ptr<const SupernodalFactor> dense_factor(const KernelSystem& system, int attempt);

/// Null also if a pivot is rounding error that happens to be positive. Such a factor may still
/// precondition, but its determinant and its inverse are wrong.
std::shared_ptr<const SupernodalFactor> sound_dense_factor(const KernelSystem& system);

Preconditioner as_preconditioner(const std::shared_ptr<const SupernodalFactor>& factor);

}  // namespace samplets::detail
