#pragma once

#include "samplets/core/random.hpp"
#include "samplets/matrix/arithmetic.hpp"
#include "samplets/matrix/panel_matrix.hpp"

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
MatrixPointer make_result(PanelMatrix entries, double error, const MatrixState& like);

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

double spectral_norm(const PanelMatrix& a, int steps = 8);

void require_symmetric(const MatrixState& a);

MatrixPointer combine(const MatrixState& a, double beta, const MatrixState& b);

inline MatrixPointer affine(double alpha, const MatrixState& a, double shift) {
  return make_result(affine(alpha, a.entries, shift), std::abs(alpha) * a.absolute_error(), a);
}

/// The error is what the pattern cuts off, measured, plus a bound on what the factors bring.
MatrixPointer times(const MatrixState& a, const MatrixState& b, bool symmetric);

}  // namespace samplets::detail
