#pragma once

#include "samplets/api/analysis.hpp"
#include "samplets/basis/basis.hpp"

namespace samplets {
namespace detail {

/// For each cluster, the squared norm of its own coefficients, a row per column of the data.
Matrix cluster_energies(const Basis& basis, const Matrix& coefficients);

/// Adds to each cluster's entry those of its descendants.
Vector subtree_sums(Vector sums);

struct AdaptiveState {
  CompressedData data;
  std::vector<Index> leaves;  ///< in the order of the tree's points
};

}  // namespace detail

}  // namespace samplets
