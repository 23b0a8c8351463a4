#pragma once

#include "samplets/matrix/samplet_matrix.hpp"
#include "samplets/solvers/factorise.hpp"

namespace samplets {

/// The sparse Cholesky factorisation P (A + shift I) Pᵀ = L Lᵀ under nested dissection.
///
///     samplets::CholeskyFactor factor(samplets::compress_kernel(kernel, basis, 1e-6), 1e-2);
///     samplets::Vector x = basis.inverse_transform(factor.solve(basis.transform(values)));
class CholeskyFactor {
 public:
  /// Throws `NotPositiveDefinite` if the shifted matrix is not.
  explicit CholeskyFactor(const SampletMatrix& a, double shift = 0) {
    detail::require_non_negative(shift, "shift");
    const detail::PanelMatrix& entries = detail::Access::state(a).entries;
    state_ = detail::factorise(entries, detail::analyse(entries), Vector::Constant(a.rows(), shift));
    if (state_) return;
    throw NotPositiveDefinite(detail::message(
        "the matrix plus shift = ", shift, " is not positive definite. Compression moves ",
        "eigenvalues by up to about ", a.error_estimate() * entries.norm(), ": raise shift, or ",
        "compress with a smaller rtol or threshold. Interpolator does that by itself. If neither ",
        "helps, the kernel is not positive definite."));
  }

  Index size() const { return state_->size(); }

  /// The stored entries of L, which include some zeros that fill up its dense blocks.
  Index nnz() const { return state_->structure().nnz(); }

  /// Row i of L belongs to row `permutation()[i]` of A.
  IndexVector permutation() const {
    return IndexVector::Map(state_->structure().permutation.data(), size());
  }

  /// (A + shift I)⁻¹ coefficients, for one column or many.
  Matrix solve(const MatrixRef& coefficients) const {
    detail::require_values(coefficients, size(), "coefficients");
    return detail::checked_result(state_->solve(coefficients.transpose()).transpose(), coefficients,
                                  "coefficients");
  }

  /// log det(A + shift I).
  double logdet() const { return state_->log_determinant(); }

  /// L.
  SparseMatrix to_sparse() const { return state_->to_sparse(); }

 private:
  friend detail::Access;
  std::shared_ptr<const detail::SupernodalFactor> state_;
};

}  // namespace samplets
