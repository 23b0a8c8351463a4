#pragma once

#include "samplets/api/interpolation.hpp"

// Samplets as functions in the kernel's Hilbert space. With ω_i the row i of T, the embedded
// samplet ψ_i has the coefficients ω_i and its dual has K⁻¹ ω_i, so that ⟨ψ_i, dual ψ_j⟩ = δ_ij.
namespace samplets {
namespace detail {

/// The functions with these coefficients, a row per point, to be evaluated to `rtol`.
Interpolator from_coefficients(const MatrixRef& points, const MatrixRef& coefficients,
                               const Kernel& kernel, double rtol);

}  // namespace detail

}  // namespace samplets
