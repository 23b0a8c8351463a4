#pragma once

#include "samplets/core/errors.hpp"
#include "samplets/matrix/arithmetic.hpp"
#include "samplets/matrix/matrix_state.hpp"

namespace samplets::detail {

SAMPLETS_API MatrixPointer make_result(PanelMatrix entries, double error, const MatrixState& like) {
  const double norm = entries.norm();
  require(std::isfinite(norm), "the result overflows; scale the matrix down");
  const double relative = error == 0 ? 0 : std::min(error / std::max(norm, 1e-300), 1e300);
  return std::make_shared<const MatrixState>(
      MatrixState{std::move(entries), relative, like.eta, like.metric, {}});
}

SAMPLETS_API double spectral_norm(const PanelMatrix& a, int steps) {
  return largest_gain([&](const Matrix& x, int step) { return a.apply(x, step % 2 == 1); },
                      a.size(), steps);
}

inline void require_same_basis(const MatrixState& a, const MatrixState& b) {
  const Basis& x = *a.entries.basis;
  const Basis& y = *b.entries.basis;
  const bool same =
      &x == &y || (x.tree().order() == y.tree().order() && x.tree().depth() == y.tree().depth() &&
                   x.n_scaling(0) == y.n_scaling(0) && x.all_q() == y.all_q());
  require(same, "the matrices must be in the same basis");
}

SAMPLETS_API void require_symmetric(const MatrixState& a) {
  require(a.entries.symmetric,
          "the matrix must be symmetric, which a product of different matrices is not");
}

SAMPLETS_API MatrixPointer combine(const MatrixState& a, double beta, const MatrixState& b) {
  require_same_basis(a, b);
  return make_result(linear_combination(1, a.entries, beta, b.entries),
                     a.absolute_error() + std::abs(beta) * b.absolute_error(),
                     a.eta >= b.eta ? a : b);
}

SAMPLETS_API MatrixPointer times(const MatrixState& a, const MatrixState& b, bool symmetric) {
  require_same_basis(a, b);
  const MatrixState& wider = a.eta >= b.eta ? a : b;
  const auto pattern =
      admissible_pattern(*a.entries.basis, wider.eta, wider.metric, {&a.entries, &b.entries});
  PanelMatrix result = pattern_product(a.entries, b.entries, pattern, symmetric);
  const Matrix probes = frobenius_probes(result.size());
  const double cut =
      (result.apply(probes) - a.entries.apply(b.entries.apply(probes))).reshaped().stableNorm();
  const double norm_a = spectral_norm(a.entries);
  const double norm_b = &a == &b ? norm_a : spectral_norm(b.entries);
  return make_result(std::move(result),
                     cut + a.absolute_error() * norm_b + b.absolute_error() * norm_a, wider);
}

}  // namespace samplets::detail
