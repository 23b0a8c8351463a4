#pragma once

#include "samplets/api/basis.hpp"
#include "samplets/basis/basis.hpp"
#include "samplets/core/errors.hpp"
#include "samplets/geometry/repeats.hpp"
#include "samplets/geometry/tree.hpp"
#include "samplets/linalg/dense.hpp"

namespace samplets::detail {

/// Data with one row for each site. The samplets between copied rows vanish, which would pass for
/// smooth data without noise.
struct WithoutCopies {
  SampletBasis basis;
  Matrix values;
  std::vector<Index> row_of;  ///< for each of the caller's rows
};

/// None if no site repeats. Nor if any has two values, since counts and rounded readings agree at
/// others by chance.
inline std::optional<WithoutCopies> without_copies(const SampletBasis& basis,
                                                   const MatrixRef& values) {
  require_values(values, basis.size(), "values");
  const Basis& elements = Access::state(basis);
  const Tree& tree = elements.tree();
  const std::vector<Index>& order = tree.order();
  const Vector metric = Vector::Ones(tree.dimension());
  const std::vector<Index> first = first_equal(tree.points(), metric);
  std::vector<Index> kept;
  std::vector<Index> row_of(first.size());
  for (Index i = 0; i < length(first); ++i) {
    const bool repeats = first[i] != i;
    if (repeats && values.row(order[i]) != values.row(order[first[i]])) return {};
    row_of[order[i]] = repeats ? row_of[order[first[i]]] : length(kept);
    if (!repeats) kept.push_back(i);
  }
  if (kept.size() == first.size()) return {};
  BasisOptions options;
  options.vanishing_moments = elements.vanishing_moments();
  options.dimension_weights = elements.weights();
  options.leaf_size = std::max<Index>(2, ceil_div(tree.n_points(), tree.first_leaf() + 1));
  const SampletBasis distinct(select_rows(tree.points(), kept), options);
  for (Index& i : kept) i = order[i];
  return WithoutCopies{distinct, select_rows(values, kept), std::move(row_of)};
}

}  // namespace samplets::detail
