#pragma once

#include <algorithm>
#include <cmath>

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// View of an axis-parallel box, which may be flat along any axis.
struct Box {
  const double* lower;
  const double* upper;
  Index dimension;

  double centre(Index axis) const { return 0.5 * (lower[axis] + upper[axis]); }
  double radius(Index axis) const { return 0.5 * (upper[axis] - lower[axis]); }

  /// A length in units of the radius, so that the box spans [-1, 1]; a flat axis gives 0.
  double relative(Index axis, double length) const {
    return radius(axis) > 1e-300 ? length / radius(axis) : 0.0;
  }
};

/// The box with its corners in columns 2 i and 2 i + 1.
inline Box box_at(const Matrix& corners, Index i) {
  return {&corners(0, 2 * i), &corners(0, 2 * i + 1), corners.rows()};
}

// A metric is one scale factor per axis.

inline double diameter(const Box& box, const Vector& metric) {
  double sum = 0;
  for (Index a = 0; a < box.dimension; ++a) sum += square(2 * box.radius(a) * metric[a]);
  return std::sqrt(sum);
}

inline double squared_distance(const Box& x, const Box& y, const Vector& metric) {
  double sum = 0;
  for (Index a = 0; a < x.dimension; ++a) {
    const double gap = std::max(x.lower[a] - y.upper[a], y.lower[a] - x.upper[a]);
    sum += square(0.5 * (gap + std::abs(gap)) * metric[a]);  // max(gap, 0) without a branch
  }
  return sum;
}

inline double distance(const Box& x, const Box& y, const Vector& metric) {
  return std::sqrt(squared_distance(x, y, metric));
}

/// The paper's condition: dist(x, y) >= eta max(diam x, diam y).
inline bool admissible(const Box& x, const Box& y, double eta, const Vector& metric) {
  return distance(x, y, metric) >= eta * std::max(diameter(x, metric), diameter(y, metric));
}

}  // namespace samplets::detail
