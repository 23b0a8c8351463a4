#pragma once

#include "samplets/linalg/dense.hpp"

// Small dense kernel matrices, made positive definite for Cholesky.
namespace samplets::detail {

/// For a conditionally positive definite K, polynomials Q and functionals Z with Zᵀ Q = I, the
/// matrix K - Q Bᵀ - B Qᵀ with this B is positive definite, and equals K on the weights that
/// annihilate Q. It is the covariance of a field whose polynomial part Z reads off exactly.
Matrix polynomial_update(const Matrix& q, const Matrix& z, Matrix kz, double variance);

/// Applies `polynomial_update`, with Z on the first `n_known` rows if they determine Q. Then the
/// later rows given those are exactly what intrinsic kriging makes of them. It reads and
/// updates the lower triangle, and spoils the upper one. Returns Z.
Matrix make_definite(Block matrix, const Matrix& q, Index n_known);

}  // namespace samplets::detail
