#pragma once

#include "samplets/basis/basis_options.hpp"
#include "samplets/core/errors.hpp"

namespace samplets::detail {

/// The number of polynomials that `order` vanishing moments annihilate.
inline Index count_moments(const Vector& weights, Index order, const char* name) {
  require(order >= 1, name, " must be at least 1, got ", order);
  const Index count =
      length(PolynomialSpace::graded(weights, real(order - 1), max_moment_count + 1));
  require(count <= max_moment_count, name, " = ", order, " means more than ", max_moment_count,
          " polynomials in ", weights.size(), " dimensions; lower it or pass dimension_weights");
  return count;
}

SAMPLETS_API std::shared_ptr<const Basis> make_basis(const MatrixRef& points,
                                                     const BasisOptions& options,
                                                     const Vector& metric) {
  Vector weights = Vector::Ones(points.cols());
  if (options.dimension_weights.size() > 0) {
    require(options.dimension_weights.size() == points.cols(), "dimension_weights must have ",
            points.cols(), " entries, one per axis, got ", options.dimension_weights.size());
    for (const double w : options.dimension_weights) require_positive(w, "dimension_weights");
    weights = options.dimension_weights / options.dimension_weights.minCoeff();
  }
  const Index moments = count_moments(weights, options.vanishing_moments, "vanishing_moments");
  Index polynomials = 2 * moments;  // as many as a cluster has inputs: grading these is free
  Index least_leaf_size = 2;
  if (options.max_vanishing_moments) {
    const Index order = *options.max_vanishing_moments;
    require(order >= options.vanishing_moments, "max_vanishing_moments must be at least ",
            "vanishing_moments = ", options.vanishing_moments, ", got ", order);
    const Index extended = count_moments(weights, order, "max_vanishing_moments");
    polynomials = std::max(polynomials, extended);
    least_leaf_size = 2 * extended + 2;  // halving then leaves more points than polynomials
  }
  const Index leaf_size = options.leaf_size.value_or(std::max(2 * moments, least_leaf_size));
  require(leaf_size >= least_leaf_size, "leaf_size must be at least ", least_leaf_size, ", got ",
          leaf_size);
  return std::make_shared<Basis>(std::make_shared<Tree>(points, leaf_size, metric), weights,
                                 options.vanishing_moments, polynomials);
}

}  // namespace samplets::detail
