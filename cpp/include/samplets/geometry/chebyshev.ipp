#pragma once

#include "samplets/geometry/chebyshev.hpp"

namespace samplets::detail {

SAMPLETS_API void evaluate_chebyshev(const PolynomialSpace& space, const Box& box,
                                     const Points& points, Block out) {
  if (out.size() == 0) return;
  out.col(0).setOnes();
  for (Index a = 0; a < space.dimension(); ++a) {
    if (space.linear(a) < out.cols())
      out.col(space.linear(a)) = (points.col(a).array() - box.centre(a)) * box.relative(a, 1);
  }
  space.multiply_out(out);
}

SAMPLETS_API void multiply_by_line(Triangle& rows, Index k, double slope, double offset) {
  for (Index j = 0; j <= k; ++j) rows(k, j) = 0;
  for (Index j = 0; j < k; ++j) {
    const double c = rows(k - 1, j);
    rows(k, j) += offset * c;
    rows(k, j + 1) += 0.5 * slope * c;
    rows(k, std::abs(j - 1)) += 0.5 * slope * c;
  }
}

SAMPLETS_API const Triangle& box_transfer(const Box& parent, const Box& child, Index axis,
                                          Index degree) {
  SAMPLETS_PER_THREAD(rows, Triangle);
  if (rows.rows() <= degree) rows.resize(degree + 1, degree + 1);
  const double slope = parent.relative(axis, child.radius(axis));
  const double offset = parent.relative(axis, child.centre(axis) - parent.centre(axis));
  rows(0, 0) = 1;
  for (Index k = 1; k <= degree; ++k) {
    const double factor = k == 1 ? 1 : 2;
    multiply_by_line(rows, k, factor * slope, factor * offset);
    for (Index j = 0; j + 2 <= k; ++j) rows(k, j) -= rows(k - 2, j);
  }
  return rows;
}

SAMPLETS_API void moments_to_parent(const PolynomialSpace& space, const Box& parent,
                                    const Box& child, Block moments) {
  for (Index a = 0; a < space.dimension(); ++a) {
    space.pull(moments, a, box_transfer(parent, child, a, space.axis_degree(a)));
  }
}

SAMPLETS_API void coefficients_to_child(const PolynomialSpace& space, const Box& parent,
                                        const Box& child, Block coefficients, Index first) {
  for (Index a = 0; a < space.dimension(); ++a) {
    space.push(coefficients, a, box_transfer(parent, child, a, space.axis_degree(a)), first);
  }
}

}  // namespace samplets::detail
