#pragma once

#include <optional>

#include "samplets/linalg/conjugate_gradients.hpp"

// Functions of a matrix on a few vectors, through the tridiagonal matrix of its Krylov space.
namespace samplets::detail {

/// What the later rows of the tridiagonal T + shift take from its first pivot.
inline double continued_fraction(const Vector& diagonal, const Vector& beside, double shift) {
  double rest = 0;
  for (Index i = diagonal.size() - 1; i > 0; --i)
    rest = square(beside[i - 1]) / (diagonal[i] + shift - rest);
  return rest;
}

/// e₁ᵀ log(T) e₁ for a positive definite tridiagonal T, as the integral of 1 / (1 + t) - e₁ᵀ (T +
/// t)⁻¹ e₁ over t > 0. The trapezoidal rule in log t converges geometrically.
inline double tridiagonal_log(const Vector& diagonal, const Vector& beside) {
  constexpr double step = 0.5;
  double sum = 0;
  for (int node = -80; node <= 80; ++node) {
    const double t = std::exp(step * node);
    const double pivot = diagonal[0] - continued_fraction(diagonal, beside, t);
    sum += step * t * (pivot - 1) / ((1 + t) * (pivot + t));
  }
  return sum;
}

/// e₁ᵀ T⁻¹ e₁
inline double tridiagonal_inverse(const Vector& diagonal, const Vector& beside) {
  return 1 / (diagonal[0] - continued_fraction(diagonal, beside, 0));
}

/// The relative residual of conjugate gradients after these steps.
inline double krylov_residual(const Vector& diagonal, const Vector& beside) {
  double residual = 1;
  double pivot = 1;
  for (Index i = 0; i < diagonal.size(); ++i) {
    pivot = diagonal[i] - (i > 0 ? square(beside[i - 1]) / pivot : 0);
    residual *= beside[i] / pivot;
  }
  return std::abs(residual);
}

/// The Lanczos recurrence with a positive definite B, from each row of `start`.
class Lanczos {
 public:
  static constexpr Index max_steps = 200;

  Lanczos(const LinearMap& b, const Matrix& start)
      : b_(b),
        diagonal_(max_steps, start.rows()),
        beside_(max_steps, start.rows()),
        current_(Matrix::Zero(start.rows(), start.cols())),
        next_(start),
        norms_(row_norms(start)) {}

  Index steps() const { return steps_; }
  /// The basis vectors of the last step.
  const Matrix& current() const { return current_; }
  /// The tridiagonal matrix of a row. The last of `beside` belongs to the next step.
  Vector diagonal(Index row) const { return diagonal_.col(row).head(steps_); }
  Vector beside(Index row) const { return beside_.col(row).head(steps_); }

  void step() {
    poll_interrupt();
    // A row whose Krylov space is exhausted goes on as an uncoupled identity.
    const Eigen::Array<bool, Eigen::Dynamic, 1> alive = norms_.array() > (steps_ == 0 ? 0 : 1e-10);
    const Vector inverse = alive.select(norms_.cwiseInverse(), 0.0);
    const Matrix previous = std::exchange(current_, inverse.asDiagonal() * next_);
    next_ = b_(current_);
    add_scaled_rows(next_, alive.select(-norms_, 0.0), previous);
    const Vector diagonal = alive.select(row_dots(next_, current_), 1.0);
    add_scaled_rows(next_, -diagonal, current_);
    norms_ = row_norms(next_);
    diagonal_.row(steps_) = diagonal.transpose();
    beside_.row(steps_++) = norms_.transpose();
  }

 private:
  const LinearMap& b_;
  Matrix diagonal_;
  Matrix beside_;
  Matrix current_;
  Matrix next_;
  Vector norms_;  ///< of `next_`
  Index steps_ = 0;
};

struct Quadrature {
  Vector values;
  double error = 0;     ///< that stopping leaves in their mean
  bool capped = false;  ///< whether the steps ran out before that met its tolerance
};

/// zᵀ f(B) z for each row z of the probes, where `rule(row, diagonal, beside)` gives e₁ᵀ f(T) e₁.
template <class Rule>
Quadrature lanczos_quadrature(const LinearMap& b, const Matrix& probes, const Rule& rule,
                              double tolerance) {
  const Vector squares = row_dots(probes, probes);
  Lanczos lanczos(b, probes);
  Quadrature result{Vector::Constant(probes.rows(), infinity), infinity, false};
  while (result.error > tolerance && lanczos.steps() < Lanczos::max_steps) {
    lanczos.step();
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
/// Krylov space, and each is solved by the LDLᵀ recurrence of its tridiagonal matrix.
inline std::optional<Matrix> inverse_root(const LinearMap& b, const Matrix& z, double goal) {
  constexpr double step = 2;
  struct Shifted {
    double root;
    Matrix direction;
    Vector pivot, coefficient;
  };
  std::vector<Shifted> systems;
  for (int node = -3; node <= 4; ++node)
    systems.push_back({std::exp(step * node), 0 * z, {}, row_norms(z)});
  Matrix x = 0 * z;
  Vector beside = Vector::Zero(z.rows());
  for (Lanczos lanczos(b, z); lanczos.steps() < Lanczos::max_steps;) {
    lanczos.step();
    Vector diagonal(z.rows());
    const Vector coupling = beside;
    for (Index r = 0; r < z.rows(); ++r) {
      diagonal[r] = lanczos.diagonal(r)[lanczos.steps() - 1];
      beside[r] = lanczos.beside(r)[lanczos.steps() - 1];
    }
    for (Shifted& s : systems) {
      const Vector ratio =
          lanczos.steps() == 1 ? coupling : Vector(coupling.cwiseQuotient(s.pivot));
      s.pivot = diagonal.array() + square(s.root) - ratio.array() * coupling.array();
      if (!(s.pivot.array() > 0).all()) return {};
      if (lanczos.steps() > 1) s.coefficient.array() *= -ratio.array();
      s.direction = s.pivot.cwiseInverse().asDiagonal() *
                    (lanczos.current() - coupling.asDiagonal() * s.direction);
      add_scaled_rows(x, 2 / pi * step * s.root * s.coefficient, s.direction);
    }
    const auto residual = [&](const Shifted& s) {
      return beside.cwiseProduct(s.coefficient).cwiseQuotient(s.pivot).cwiseAbs().maxCoeff();
    };
    if (residual(systems.front()) <= goal) return x;
    // Large shifts are done after a step or two, and each holds as much memory as z.
    while (systems.back().root > 1 && residual(systems.back()) <= 0.1 * goal * systems.back().root)
      systems.pop_back();
  }
  return {};
}

}  // namespace samplets::detail
