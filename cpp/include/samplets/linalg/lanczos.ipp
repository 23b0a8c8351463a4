#pragma once

#include "samplets/linalg/lanczos.hpp"

namespace samplets::detail {

SAMPLETS_API double continued_fraction(const Vector& diagonal, const Vector& beside, double shift) {
  double rest = 0;
  for (Index i = diagonal.size() - 1; i > 0; --i)
    rest = square(beside[i - 1]) / (diagonal[i] + shift - rest);
  return rest;
}

SAMPLETS_API double tridiagonal_log(const Vector& diagonal, const Vector& beside) {
  constexpr double step = 0.5;
  double sum = 0;
  for (int node = -80; node <= 80; ++node) {
    const double t = std::exp(step * node);
    const double pivot = diagonal[0] - continued_fraction(diagonal, beside, t);
    sum += step * t * (pivot - 1) / ((1 + t) * (pivot + t));
  }
  return sum;
}

SAMPLETS_API double krylov_residual(const Vector& diagonal, const Vector& beside) {
  double residual = 1;
  double pivot = 1;
  for (Index i = 0; i < diagonal.size(); ++i) {
    pivot = diagonal[i] - (i > 0 ? square(beside[i - 1]) / pivot : 0);
    residual *= beside[i] / pivot;
  }
  return std::abs(residual);
}

SAMPLETS_API Lanczos::Lanczos(const LinearMap& b, const Matrix& start)
    : b_(b),
      diagonal_(max_steps, start.rows()),
      beside_(max_steps, start.rows()),
      current_(Matrix::Zero(start.rows(), start.cols())),
      next_(start),
      norms_(row_norms(start)) {}

SAMPLETS_API void Lanczos::step() {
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

SAMPLETS_API bool ShiftedSystem::add_step(const Lanczos& lanczos, double factor, Matrix& x) {
  const Index last = lanczos.steps() - 1;
  const Vector coupling = last == 0 ? Vector::Zero(x.rows()) : beside_;
  const Vector ratio = last == 0 ? coupling : Vector(coupling.cwiseQuotient(pivot_));
  pivot_.resize(x.rows());
  beside_.resize(x.rows());
  for (Index r = 0; r < x.rows(); ++r) {
    pivot_[r] = lanczos.diagonal(r)[last] + shift_ - ratio[r] * coupling[r];
    beside_[r] = lanczos.beside(r)[last];
  }
  if (!(pivot_.array() > 0).all()) return false;
  if (last > 0) coefficient_.array() *= -ratio.array();
  direction_ =
      pivot_.cwiseInverse().asDiagonal() * (lanczos.current() - coupling.asDiagonal() * direction_);
  add_scaled_rows(x, factor * coefficient_, direction_);
  return true;
}

SAMPLETS_API std::optional<Matrix> inverse_root(const LinearMap& b, const Matrix& z, double goal) {
  constexpr double step = 2;
  std::vector<ShiftedSystem> systems;
  for (int node = -3; node <= 4; ++node) systems.emplace_back(z, std::exp(2 * step * node));
  Matrix x = 0 * z;
  for (Lanczos lanczos(b, z); lanczos.steps() < Lanczos::max_steps;) {
    lanczos.step();
    for (ShiftedSystem& system : systems) {
      if (!system.add_step(lanczos, 2 / pi * step * std::sqrt(system.shift()), x)) return {};
    }
    if (systems.front().residual() <= goal) return x;
    // Large shifts are done after a step or two, and each holds as much memory as z.
    while (systems.back().shift() > 1 &&
           systems.back().residual() <= 0.1 * goal * std::sqrt(systems.back().shift()))
      systems.pop_back();
  }
  return {};
}

}  // namespace samplets::detail
