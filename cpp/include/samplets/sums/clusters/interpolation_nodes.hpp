#pragma once

#include <numeric>

#include "samplets/geometry/box.hpp"
#include "samplets/geometry/polynomial_space.hpp"

namespace samplets::detail {

/// Interpolation on [-1, 1] at a nested sequence of Chebyshev points.
///
/// The zeros of T_1, T_3, T_9 and T_27 are nested. Taken in that order, and in Leja order within
/// each, every prefix interpolates well, so one set of nodes serves all degrees.
struct NestedChebyshev {
  static constexpr int size = 27;

  Vector nodes = Vector::Zero(size);
  Triangle newton = Triangle::Zero(size, size);  ///< row k: the k-th Newton polynomial in the T_j
  Triangle differences;                          ///< takes values to Newton coefficients

  static const NestedChebyshev& get();

 private:
  NestedChebyshev();
};

/// Interpolation in a box by polynomials of bounded weighted total degree, with one node per
/// polynomial. The first `rank` nodes are unisolvent for the first `rank` polynomials. In three
/// dimensions this needs a fraction of the nodes of a tensor grid.
///
/// Matrices have a column per node or polynomial, and are converted in place.
class InterpolationNodes {
 public:
  InterpolationNodes(const Vector& weights, Index max_rank);

  const PolynomialSpace& space() const { return space_; }

  /// The rank for each degree from 0 on.
  const std::vector<Index>& ranks() const { return ranks_; }

  Matrix nodes(const Box& box, Index rank) const;

  /// Values at the nodes become Newton coefficients, which do not depend on the rank.
  void values_to_newton(const Block& x) const { pull(x, NestedChebyshev::get().differences); }

  /// Moments against the Chebyshev polynomials become moments against the Newton polynomials.
  void moments_to_newton(const Block& x) const { pull(x, NestedChebyshev::get().newton); }

  /// Newton coefficients become Chebyshev coefficients.
  void newton_to_coefficients(const Block& x) const { push(x, NestedChebyshev::get().newton); }

  /// Newton moments become weights at the nodes with the same moments.
  void newton_to_weights(const Block& x) const { push(x, NestedChebyshev::get().differences); }

  void values_to_coefficients(const Block& x) const;

 private:
  void pull(const Block& x, const Triangle& factor) const {
    for (Index a = 0; a < space_.dimension(); ++a) space_.pull(x, a, factor);
  }
  void push(const Block& x, const Triangle& factor) const {
    for (Index a = 0; a < space_.dimension(); ++a) space_.push(x, a, factor);
  }

  PolynomialSpace space_;
  std::vector<Index> ranks_;
};

}  // namespace samplets::detail
