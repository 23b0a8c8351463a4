#pragma once

#include <optional>

#include "samplets/linalg/conjugate_gradients.hpp"
#include "samplets/linalg/long_rows.hpp"

// Functions of a matrix on a few vectors, through the tridiagonal matrix of its Krylov space.
namespace samplets::detail {

/// What the later rows of the tridiagonal T + shift take from its first pivot.
double continued_fraction(const Vector& diagonal, const Vector& beside, double shift);

/// e₁ᵀ log(T) e₁ for a positive definite tridiagonal T, as the integral of 1 / (1 + t) - e₁ᵀ (T +
/// t)⁻¹ e₁ over t > 0. The trapezoidal rule in log t converges geometrically.
double tridiagonal_log(const Vector& diagonal, const Vector& beside);

/// e₁ᵀ T⁻¹ e₁
inline double tridiagonal_inverse(const Vector& diagonal, const Vector& beside) {
  return 1 / (diagonal[0] - continued_fraction(diagonal, beside, 0));
}

/// The relative residual of conjugate gradients after these steps.
double krylov_residual(const Vector& diagonal, const Vector& beside);

/// The Lanczos recurrence with a positive definite B, from each row of `start`.
class Lanczos {
 public:
  static constexpr Index max_steps = 200;

  Lanczos(const LinearMap& b, const Matrix& start);

  Index steps() const { return steps_; }
  /// The basis vectors of the last step.
  const Matrix& current() const { return current_; }
  /// The tridiagonal matrix of a row. The last of `beside` belongs to the next step.
  Vector diagonal(Index row) const { return diagonal_.col(row).head(steps_); }
  Vector beside(Index row) const { return beside_.col(row).head(steps_); }

  void step();

 private:
  const LinearMap& b_;
  Matrix diagonal_;
  Matrix beside_;
  Matrix current_;
  Matrix next_;
  Vector norms_;  ///< of `next_`
  Index steps_ = 0;
};

/// Solves (B + shift) x = z beside the recurrence, by the LDLᵀ factors of its tridiagonal matrices.
class ShiftedSystem {
 public:
  ShiftedSystem(const Matrix& z, double shift)
      : shift_(shift), direction_(0 * z), coefficient_(row_norms(z)) {}

  double shift() const { return shift_; }

  /// Adds a multiple of what the last step adds to x. False if the matrix is not definite.
  bool add_step(const Lanczos& lanczos, double factor, Matrix& x);

  /// The largest norm of a row's residual.
  double residual() const {
    return beside_.cwiseProduct(coefficient_).cwiseQuotient(pivot_).cwiseAbs().maxCoeff();
  }

 private:
  double shift_;
  Matrix direction_;
  Vector coefficient_;
  Vector pivot_;
  Vector beside_;
};

struct Quadrature {
  Vector values;
  double error = 0;     ///< that stopping leaves in their mean
  bool capped = false;  ///< whether the steps ran out before that met its tolerance
};

/// zᵀ f(B) z for each row z of the probes, where `rule(row, diagonal, beside)` gives e₁ᵀ f(T) e₁.
/// The same steps can give the `solutions` B⁻¹ z.
template <class Rule>
Quadrature lanczos_quadrature(const LinearMap& b, const Matrix& probes, const Rule& rule,
                              double tolerance, Matrix* solutions = nullptr) {
  const Vector squares = row_dots(probes, probes);
  std::optional<ShiftedSystem> system;
  if (solutions != nullptr) {
    system.emplace(probes, 0);
    *solutions = 0 * probes;
  }
  Lanczos lanczos(b, probes);
  Quadrature result{Vector::Constant(probes.rows(), infinity), infinity, false};
  while (result.error > tolerance && lanczos.steps() < Lanczos::max_steps) {
    lanczos.step();
    if (system && !system->add_step(lanczos, 1, *solutions)) return {result.values, infinity, true};
    const Vector before = result.values;
    double unseen = 0;
    for (Index r = 0; r < probes.rows(); ++r) {
      result.values[r] = squares[r] * rule(r, lanczos.diagonal(r), lanczos.beside(r));
      unseen += squares[r] * square(krylov_residual(lanczos.diagonal(r), lanczos.beside(r)));
    }
    // The steps converge slowly if there are many, so the last change understates the rest. And
    // they may stall before they find small eigenvalues, whose weight stays in the residual.
    result.error = (result.values - before).cwiseAbs().mean() * (3 + real(lanczos.steps())) / 4 +
                   unseen / real(probes.rows());
  }
  result.capped = result.error > tolerance;
  return result;
}

/// B^(-1/2) z for each row z, to a few percent for eigenvalues from 0.01 to 10⁴; or nothing if the
/// residuals do not fall to `goal`.
///
/// It is (2 / π) ∫ t (B + t²)⁻¹ z d log t. The shifted systems of the trapezoidal rule share their
/// Krylov space.
std::optional<Matrix> inverse_root(const LinearMap& b, const Matrix& z, double goal);

}  // namespace samplets::detail
