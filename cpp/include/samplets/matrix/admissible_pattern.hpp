#pragma once

#include "samplets/matrix/panel_matrix.hpp"

namespace samplets::detail {

/// For each cluster, ascending, the clusters up to itself with which it has a block.
using ClusterPattern = std::vector<std::vector<Index>>;

/// Each cluster with those above it: the entries that a diagonal at the points needs.
ClusterPattern ancestor_pattern(const Tree& tree);

/// The pairs of clusters that are not admissible for eta, and those in which the operands have
/// entries.
ClusterPattern admissible_pattern(const Basis& basis, double eta, const Vector& metric,
                                  std::initializer_list<const PanelMatrix*> operands);

/// Zeros on a pattern.
PanelMatrix zero_matrix(std::shared_ptr<const Basis> basis, const ClusterPattern& pattern);

}  // namespace samplets::detail
