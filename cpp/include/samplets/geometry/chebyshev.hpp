#pragma once

#include "samplets/geometry/box.hpp"
#include "samplets/geometry/polynomial_space.hpp"

// Every cluster has its own polynomials: the products T_α of Chebyshev polynomials in the
// coordinates that map its box to [-1, 1]. They stay well scaled wherever the box lies.
namespace samplets::detail {

/// out(i, α) = T_α(point i).
inline void evaluate_chebyshev(const PolynomialSpace& space, const Box& box, const Points& points,
                               Block out) {
  if (out.size() == 0) return;
  out.col(0).setOnes();
  for (Index a = 0; a < space.dimension(); ++a) {
    if (space.linear(a) < out.cols())
      out.col(space.linear(a)) = (points.col(a).array() - box.centre(a)) * box.relative(a, 1);
  }
  space.multiply_out(out);
}

/// Calls `use(first_point, values)` with the first `width` polynomials at a few points at a time.
template <class Use>
void for_chebyshev_blocks(const PolynomialSpace& space, const Box& box, const Points& points,
                          Index width, const Use& use) {
  SAMPLETS_PER_THREAD(scratch, Buffer);
  for (Index first = 0; first < points.rows(); first += 48) {
    auto values = scratch.matrix(std::min<Index>(48, points.rows() - first), width);
    evaluate_chebyshev(space, box, points.middleRows(first, values.rows()), values);
    use(first, values);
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

/// Turns moments against the child's polynomials, one distribution a row, into the parent's.
inline void moments_to_parent(const PolynomialSpace& space, const Box& parent, const Box& child,
                              Block moments) {
  for (Index a = 0; a < space.dimension(); ++a) {
    space.pull(moments, a, box_transfer(parent, child, a, space.axis_degree(a)));
  }
}

/// Turns coefficients in the parent's polynomials, one function a row, into the child's, from
/// column `first` on.
inline void coefficients_to_child(const PolynomialSpace& space, const Box& parent, const Box& child,
                                  Block coefficients, Index first = 0) {
  for (Index a = 0; a < space.dimension(); ++a) {
    space.push(coefficients, a, box_transfer(parent, child, a, space.axis_degree(a)), first);
  }
}

}  // namespace samplets::detail
