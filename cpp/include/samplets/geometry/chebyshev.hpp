#pragma once

#include "samplets/geometry/box.hpp"
#include "samplets/geometry/polynomial_space.hpp"

// Every cluster has its own polynomials: the products T_α of Chebyshev polynomials in the
// coordinates that map its box to [-1, 1]. They stay well scaled wherever the box lies.
namespace samplets::detail {

/// out(i, α) = T_α(point i).
inline void evaluate_chebyshev(const PolynomialSpace& space, const Box& box, const Points& points,
                               Block out) {
  static thread_local Buffer scratch;
  const Index count = points.rows();
  out.setOnes();
  for (Index a = 0; a < space.dimension(); ++a) {
    const Index degree = space.axis_degree(a);
    if (degree == 0) continue;
    auto table = scratch.matrix(count, degree + 1);
    table.col(0).setOnes();
    for (Index i = 0; i < count; ++i) table(i, 1) = box.relative(a, points(i, a) - box.centre(a));
    for (Index k = 2; k <= degree; ++k) {
      table.col(k) = 2 * table.col(1).cwiseProduct(table.col(k - 1)) - table.col(k - 2);
    }
    for (Index c = 1; c < out.cols(); ++c) {
      const int k = space.exponent(c, a);
      if (k > 0) out.col(c).array() *= table.col(k).array();
    }
  }
}

/// Sets row `k` of `rows` to the Chebyshev coefficients of (slope t + offset) times row k - 1.
inline void multiply_by_line(Triangle& rows, Index k, double slope, double offset) {
  for (Index j = 0; j <= k; ++j) rows(k, j) = 0;
  for (Index j = 0; j < k; ++j) {
    const double c = rows(k - 1, j);
    rows(k, j) += offset * c;
    rows(k, j + 1) += 0.5 * slope * c;
    rows(k, std::abs(j - 1)) += 0.5 * slope * c;
  }
}

/// Row k expands the parent's T_k along one axis in the child's. Valid until the next call.
inline const Triangle& box_transfer(const Box& parent, const Box& child, Index axis, Index degree) {
  static thread_local Triangle rows;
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

/// Turns moments against the child's polynomials, one distribution a row, into the parent's.
inline void moments_to_parent(const PolynomialSpace& space, const Box& parent, const Box& child,
                              Block moments) {
  for (Index a = 0; a < space.dimension(); ++a) {
    space.pull(moments, a, box_transfer(parent, child, a, space.axis_degree(a)));
  }
}

/// Turns coefficients in the parent's polynomials, one function a row, into the child's.
inline void coefficients_to_child(const PolynomialSpace& space, const Box& parent, const Box& child,
                                  Block coefficients) {
  for (Index a = 0; a < space.dimension(); ++a) {
    space.push(coefficients, a, box_transfer(parent, child, a, space.axis_degree(a)));
  }
}

}  // namespace samplets::detail
