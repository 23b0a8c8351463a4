#pragma once

#include "samplets/linalg/conjugate_gradients.hpp"

namespace samplets::detail {

/// e₁ᵀ log(T) e₁ for a positive definite tridiagonal T, as the integral of 1 / (1 + t) - e₁ᵀ (T +
/// t)⁻¹ e₁ over t > 0. The trapezoidal rule in log t converges geometrically.
inline double tridiagonal_log(const Vector& diagonal, const Vector& beside) {
  constexpr double step = 0.5;
  double sum = 0;
  for (int node = -80; node <= 80; ++node) {
    const double t = std::exp(step * node);
    double rest = 0;  // of the continued fraction
    for (Index i = diagonal.size() - 1; i > 0; --i)
      rest = square(beside[i - 1]) / (diagonal[i] + t - rest);
    const double pivot = diagonal[0] - rest;
    sum += step * t * (pivot - 1) / ((1 + t) * (pivot + t));
  }
  return sum;
}

/// zᵀ (log B - B + I) z for each row z of the probes, by Lanczos quadrature to `tolerance`.
inline Vector log_remainders(const LinearMap& b, const Matrix& probes, double tolerance) {
  constexpr Index max_steps = 200;
  const Index k = probes.rows();
  const Vector squares = row_dots(probes, probes);
  Matrix diagonal(max_steps, k);
  Matrix beside(max_steps, k);
  Matrix current = squares.cwiseSqrt().cwiseInverse().asDiagonal() * probes;
  Matrix previous;
  Vector values = Vector::Constant(k, infinity);
  for (Index step = 0; step < max_steps; ++step) {
    Matrix next = b(current);
    if (step > 0) add_scaled_rows(next, -beside.row(step - 1).transpose(), previous);
    diagonal.row(step) = row_dots(next, current).transpose();
    add_scaled_rows(next, -diagonal.row(step).transpose(), current);
    beside.row(step) = row_norms(next).transpose();
    const Vector before = values;
    for (Index r = 0; r < k; ++r) {
      values[r] = squares[r] * (tridiagonal_log(diagonal.col(r).head(step + 1), beside.col(r)) -
                                diagonal(0, r) + 1);
    }
    // The steps converge slowly if there are many, so the last change understates the rest.
    if (!((values - before).cwiseAbs().mean() * (1 + real(step) / 4) > tolerance) ||
        beside.row(step).minCoeff() < 1e-10)
      break;
    previous = std::move(current);
    current = beside.row(step).cwiseInverse().transpose().asDiagonal() * next;
  }
  return values;
}

}  // namespace samplets::detail
