#pragma once

#include "samplets/api/kernels.hpp"
#include "samplets/geometry/rotation.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

SAMPLETS_API Matrix plane_rotation(Index dimension, Index a, Index b, double radians) {
  Matrix turn = Matrix::Identity(dimension, dimension);
  turn(a, a) = turn(b, b) = std::cos(radians);
  turn(b, a) = std::sin(radians);
  turn(a, b) = -turn(b, a);
  return turn;
}

}  // namespace samplets::detail

namespace samplets {

SAMPLETS_API Rotation::Rotation(double degrees) : degrees_(degrees) {
  detail::require(std::isfinite(degrees), "rotation must be finite, got ", degrees);
}

SAMPLETS_API Matrix Rotation::matrix(Index dimension) const {
  if (degrees_) {
    detail::require(dimension > 1, "rotation needs at least two coordinates");
    return detail::plane_rotation(dimension, 0, 1,
                                  std::fmod(*degrees_, 360) * detail::degree_angle);
  }
  detail::require(directions_.rows() == dimension, "rotation has ", directions_.rows(),
                  " directions, but length_scale has ", dimension, " entries");
  return directions_;
}

SAMPLETS_API void Rotation::require_orthogonal() const {
  const Index d = directions_.rows();
  detail::require(d > 0 && d == directions_.cols(),
                  "rotation must be an angle or a square matrix, got shape (", d, ", ",
                  directions_.cols(), ")");
  detail::require_finite(directions_, "rotation");
  const double error =
      (detail::product(directions_.transpose(), directions_) - Matrix::Identity(d, d)).norm();
  detail::require(error < 1e-4,
                  "rotation must be orthogonal, with a unit direction in each column, but RᵀR is ",
                  error, " from the identity");
}

}  // namespace samplets
