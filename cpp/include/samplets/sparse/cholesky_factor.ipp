#pragma once

#include "samplets/api/matrices.hpp"
#include "samplets/matrix/matrix_state.hpp"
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

SAMPLETS_API CholeskyFactor::CholeskyFactor(const SampletMatrix& a, double shift)
    : matrix_(detail::Access::shared(a)) {
  detail::require_non_negative(shift, "shift");
  detail::require_symmetric(*matrix_);
  state_ = detail::factorise_or_throw(*matrix_, detail::analyse(matrix_->entries), shift);
}

SAMPLETS_API Index CholeskyFactor::size() const { return state_->size(); }

SAMPLETS_API Index CholeskyFactor::nnz() const { return state_->structure().nnz(); }

SAMPLETS_API IndexVector CholeskyFactor::permutation() const {
  return IndexVector::Map(state_->structure().permutation.data(), size());
}

SAMPLETS_API Matrix CholeskyFactor::solve(const MatrixRef& coefficients) const {
  detail::require_values(coefficients, size(), "coefficients");
  return detail::checked_result(state_->solve(coefficients.transpose()).transpose(), coefficients,
                                "coefficients");
}

SAMPLETS_API double CholeskyFactor::logdet() const { return state_->log_determinant(); }

SAMPLETS_API SampletMatrix CholeskyFactor::selected_inverse() const {
  const detail::MatrixState& a = *matrix_;
  const auto pattern = detail::admissible_pattern(*a.entries.basis, a.eta, a.metric, {&a.entries});
  return detail::Access::wrap<SampletMatrix>(detail::inverse_on(pattern, a, *state_));
}

SAMPLETS_API SparseMatrix CholeskyFactor::to_sparse() const { return state_->to_sparse(); }

}  // namespace samplets
