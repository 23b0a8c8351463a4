#pragma once

#include "samplets/core/random.hpp"
#include "samplets/geometry/tree.hpp"

namespace samplets::detail {

/// About so many of a tree's points: some spread evenly, and some in compact patches, so that short
/// distances occur too.
inline std::vector<Index> sample_of(const Tree& tree, Index spread, Index in_patches) {
  constexpr Index patch = 64;
  const Index n = tree.n_points();
  if (n <= spread + in_patches) return all_axes(n);
  Random random;
  std::vector<Index> rows = random.stratified(n, spread);
  for (const Index leaf :
       random.stratified(tree.n_clusters() - tree.first_leaf(), ceil_div(in_patches, patch))) {
    const Index first = tree.begin(tree.first_leaf() + leaf);
    for (Index i = first; i < std::min(first + patch, n); ++i) rows.push_back(i);
  }
  std::sort(rows.begin(), rows.end());
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  return rows;
}

}  // namespace samplets::detail
