#pragma once

#include "samplets/geometry/chebyshev.hpp"
#include "samplets/sums/clusters/interpolation_nodes.hpp"

namespace samplets::detail {

SAMPLETS_API const NestedChebyshev& NestedChebyshev::get() {
  static const NestedChebyshev instance;
  return instance;
}

SAMPLETS_API NestedChebyshev::NestedChebyshev() {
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

SAMPLETS_API InterpolationNodes::InterpolationNodes(const Vector& weights, Index max_rank)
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

SAMPLETS_API Matrix InterpolationNodes::nodes(const Box& box, Index rank) const {
  const Vector& unit = NestedChebyshev::get().nodes;
  Matrix points(rank, box.dimension);
  for (Index a = 0; a < box.dimension; ++a) {
    const double centre = box.centre(a);
    const double radius = box.radius(a);
    for (Index i = 0; i < rank; ++i) points(i, a) = centre + radius * unit[space_.exponent(i, a)];
  }
  return points;
}

SAMPLETS_API void InterpolationNodes::values_to_coefficients(const Block& x) const {
  values_to_newton(x);
  newton_to_coefficients(x);
}

}  // namespace samplets::detail
