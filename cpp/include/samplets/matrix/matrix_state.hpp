#pragma once

#include "samplets/core/random.hpp"
#include "samplets/matrix/arithmetic.hpp"

// Matrices with an estimate of their error, which arithmetic carries along.
namespace samplets::detail {

/// Results live on the pattern for this eta, unless the matrix was compressed with its own.
inline constexpr double default_eta = 0.6;

struct MatrixState {
  PanelMatrix entries;
  double error = 0;  ///< relative, in the Frobenius norm
  double eta = default_eta;
  Vector metric;  ///< of admissibility
  std::string warning;

  double absolute_error() const { return error * entries.norm(); }
};

using MatrixPointer = std::shared_ptr<const MatrixState>;

/// A result with an absolute error, and the pattern of `like`.
inline MatrixPointer make_result(PanelMatrix entries, double error, const MatrixState& like) {
  const double norm = entries.norm();
  require(std::isfinite(norm), "the result overflows; scale the matrix down");
  const double relative = error == 0 ? 0 : std::min(error / std::max(norm, 1e-300), 1e300);
  return std::make_shared<const MatrixState>(
      MatrixState{std::move(entries), relative, like.eta, like.metric, {}});
}

/// Rows whose products with a matrix have about its Frobenius norm.
inline Matrix frobenius_probes(Index size) { return Random(5).signs(8, size) / std::sqrt(8.0); }

/// By power iteration on a map whose rows have this size; a little too low at worst.
template <class Map>
double largest_gain(const Map& map, Index size, int steps) {
  Matrix x = Random(6).signs(1, size) / std::sqrt(real(size));
  double gain = 0;
  for (int step = 0; step < steps; ++step) {
    poll_interrupt();
    x = map(x, step);
    gain = x.reshaped().stableNorm();
    if (!(gain > 0 && gain < infinity)) break;
    x /= gain;
  }
  return gain;
}

inline double spectral_norm(const PanelMatrix& a, int steps = 8) {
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

inline void require_symmetric(const MatrixState& a) {
  require(a.entries.symmetric,
          "the matrix must be symmetric, which a product of different matrices is not");
}

inline MatrixPointer combine(const MatrixState& a, double beta, const MatrixState& b) {
  require_same_basis(a, b);
  return make_result(linear_combination(1, a.entries, beta, b.entries),
                     a.absolute_error() + std::abs(beta) * b.absolute_error(),
                     a.eta >= b.eta ? a : b);
}

inline MatrixPointer affine(double alpha, const MatrixState& a, double shift) {
  return make_result(affine(alpha, a.entries, shift), std::abs(alpha) * a.absolute_error(), a);
}

/// The error is what the pattern cuts off, measured, plus a bound on what the factors bring.
inline MatrixPointer times(const MatrixState& a, const MatrixState& b, bool symmetric) {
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
