#pragma once

#include "samplets/geometry/box.hpp"
#include "samplets/geometry/polynomial_space.hpp"

// Every cluster has its own polynomials: the products T_α of Chebyshev polynomials in the
// coordinates that map its box to [-1, 1]. They stay well scaled wherever the box lies.
namespace samplets::detail {

/// out(i, α) = T_α(point i).
void evaluate_chebyshev(const PolynomialSpace& space, const Box& box, const Points& points,
                        Block out);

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
void multiply_by_line(Triangle& rows, Index k, double slope, double offset);

/// Row k expands the parent's T_k along one axis in the child's. Valid until the next call.
const Triangle& box_transfer(const Box& parent, const Box& child, Index axis, Index degree);

/// Turns moments against the child's polynomials, one distribution a row, into the parent's.
void moments_to_parent(const PolynomialSpace& space, const Box& parent, const Box& child,
                       Block moments);

/// Turns coefficients in the parent's polynomials, one function a row, into the child's, from
/// column `first` on.
void coefficients_to_child(const PolynomialSpace& space, const Box& parent, const Box& child,
                           Block coefficients, Index first = 0);

}  // namespace samplets::detail
