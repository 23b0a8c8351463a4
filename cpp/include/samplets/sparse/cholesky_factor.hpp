#pragma once

#include "samplets/matrix/samplet_matrix.hpp"
#include "samplets/sparse/factorise.hpp"
#include "samplets/sparse/selected_inversion.hpp"

namespace samplets {
namespace detail {

inline std::unique_ptr<SupernodalFactor> factorise_or_throw(const MatrixState& a,
                                                            FactorStructure structure,
                                                            double shift) {
  auto factor =
      factorise(a.entries, std::move(structure), Vector::Constant(a.entries.size(), shift));
  if (factor) return factor;
  throw NotPositiveDefinite(message(
      "the matrix plus shift = ", shift, " is not positive definite. Compression moves ",
      "eigenvalues by up to about ", a.absolute_error(), ": raise shift, or ",
      "compress with a smaller rtol or threshold. Interpolator does that by itself. If neither ",
      "helps, the kernel is not positive definite."));
}

inline double smallest_eigenvalue(const SupernodalFactor& factor, int steps) {
  return 1 /
         largest_gain([&](const Matrix& x, int) { return factor.solve(x); }, factor.size(), steps);
}

/// The inverse on the entries of a pattern that the factor of a also has.
inline MatrixPointer inverse_on(const ClusterPattern& pattern, const MatrixState& a,
                                const SupernodalFactor& factor) {
  PanelMatrix inverse = zero_matrix(a.entries.basis, pattern);
  SelectedInverse(factor).add_to(inverse, 1);
  const Matrix probes = frobenius_probes(factor.size());
  const Matrix exact = factor.solve(probes);
  // Compression errs where the eigenvalues are small; this is the size of Z E Z there.
  const double gain = factor.solve(exact).norm() / exact.norm();
  const double error = (inverse.apply(probes) - exact).norm() + a.absolute_error() * square(gain);
  return make_result(std::move(inverse), error, a);
}

}  // namespace detail

/// The sparse Cholesky factorisation P (A + shift I) Pᵀ = L Lᵀ under nested dissection.
///
///     samplets::CholeskyFactor factor(samplets::compress_kernel(kernel, basis, 1e-6), 1e-2);
///     samplets::Vector x = basis.inverse_transform(factor.solve(basis.transform(values)));
class CholeskyFactor {
 public:
  /// Throws `NotPositiveDefinite` if the shifted matrix is not.
  explicit CholeskyFactor(const SampletMatrix& a, double shift = 0)
      : matrix_(detail::Access::shared(a)) {
    detail::require_non_negative(shift, "shift");
    detail::require_symmetric(*matrix_);
    state_ = detail::factorise_or_throw(*matrix_, detail::analyse(matrix_->entries), shift);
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

  /// (A + shift I)⁻¹, exact on the entries of the admissibility pattern that L also has. Those
  /// include all of A's; `inverse` makes a wider factor to get the whole pattern.
  SampletMatrix selected_inverse() const {
    const detail::MatrixState& a = *matrix_;
    const auto pattern =
        detail::admissible_pattern(*a.entries.basis, a.eta, a.metric, {&a.entries});
    return detail::Access::wrap<SampletMatrix>(detail::inverse_on(pattern, a, *state_));
  }

  /// L.
  SparseMatrix to_sparse() const { return state_->to_sparse(); }

 private:
  detail::MatrixPointer matrix_;
  std::shared_ptr<const detail::SupernodalFactor> state_;
};

}  // namespace samplets
