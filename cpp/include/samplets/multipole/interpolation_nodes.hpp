#pragma once

#include <numeric>

#include "samplets/geometry/chebyshev.hpp"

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

  static const NestedChebyshev& get() {
    static const NestedChebyshev instance;
    return instance;
  }

 private:
  NestedChebyshev() {
    for (Index k = 1; k < size; ++k) {
      const Index zeros = k < 3 ? 3 : (k < 9 ? 9 : size);
      double best = 0;
      for (Index j = 0; j < zeros; ++j) {
        const double t = std::cos(pi * (real(j) + 0.5) / real(zeros));
        const double spread = (nodes.head(k).array() - t).abs().prod();
        if (spread <= best * (1 + 1e-9)) continue;
        best = spread;
        nodes[k] = t;
      }
    }
    newton(0, 0) = 1;
    for (Index k = 1; k < size; ++k) multiply_by_line(newton, k, 1, -nodes[k - 1]);
    differences = Triangle::Zero(size, size);
    for (Index k = 0; k < size; ++k) {
      for (Index j = 0; j <= k; ++j) {
        double product = 1;
        for (Index i = 0; i <= k; ++i) product *= i == j ? 1 : nodes[j] - nodes[i];
        differences(k, j) = 1 / product;
      }
    }
  }
};

/// Interpolation in a box by polynomials of bounded weighted total degree, with one node per
/// polynomial. The first `rank` nodes are unisolvent for the first `rank` polynomials. In three
/// dimensions this needs a fraction of the nodes of a tensor grid.
///
/// Matrices have a column per node or polynomial, and are converted in place.
class InterpolationNodes {
 public:
  InterpolationNodes(const Vector& weights, Index max_rank)
      : space_(PolynomialSpace::graded(weights, NestedChebyshev::size - 1, max_rank),
               weights.size()) {
    const auto degree = [&](Index i) {
      double sum = 0;
      for (Index a = 0; a < weights.size(); ++a) {
        if (space_.exponent(i, a) > 0) sum += weights[a] * space_.exponent(i, a);
      }
      return std::ceil(sum);
    };
    for (Index i = 1; i <= space_.size(); ++i) {
      if (i == space_.size() || degree(i) > degree(i - 1)) ranks_.push_back(i);
    }
  }

  const PolynomialSpace& space() const { return space_; }

  /// The rank for each degree from 0 on.
  const std::vector<Index>& ranks() const { return ranks_; }

  Matrix nodes(const Box& box, Index rank) const {
    const Vector& unit = NestedChebyshev::get().nodes;
    Matrix points(rank, box.dimension);
    for (Index a = 0; a < box.dimension; ++a) {
      const double centre = box.centre(a);
      const double radius = box.radius(a);
      for (Index i = 0; i < rank; ++i) points(i, a) = centre + radius * unit[space_.exponent(i, a)];
    }
    return points;
  }

  /// Values at the nodes become Newton coefficients, which do not depend on the rank.
  void values_to_newton(const Block& x) const { pull(x, NestedChebyshev::get().differences); }

  /// Moments against the Chebyshev polynomials become moments against the Newton polynomials.
  void moments_to_newton(const Block& x) const { pull(x, NestedChebyshev::get().newton); }

  /// Newton coefficients become Chebyshev coefficients.
  void newton_to_coefficients(const Block& x) const { push(x, NestedChebyshev::get().newton); }

  /// Newton moments become weights at the nodes with the same moments.
  void newton_to_weights(const Block& x) const { push(x, NestedChebyshev::get().differences); }

  void values_to_coefficients(const Block& x) const {
    values_to_newton(x);
    newton_to_coefficients(x);
  }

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
