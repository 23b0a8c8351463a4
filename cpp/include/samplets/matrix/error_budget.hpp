#pragma once

#include <optional>

#include "samplets/core/types.hpp"

namespace samplets::detail {

/// What an assembly may get wrong. Errors between clusters a and b count divided by
/// weight(a) weight(b); "per column" means root mean square of the columns' Euclidean norms.
struct ErrorBudget {
  /// Per column, for interpolating the far field and cutting it off.
  double approximation = infinity;

  /// Per column, for dropping the smallest rows of each panel.
  double dropping = 0;

  /// Per column, for setting the smallest entries of the remaining rows to zero.
  double zeroing = 0;

  /// Entries below this are dropped. If positive, it also bounds the error of each far block.
  double threshold = 0;

  /// Whether the errors of single precision vanish among these, and its range holds the entries.
  /// Never with a threshold.
  bool single = false;

  /// Imposes the paper's pattern: pairs of clusters that are admissible for it have no entries.
  std::optional<double> eta;

  /// One per cluster and no larger than those of its children, or none.
  std::vector<double> weights;

  double weight(Index cluster) const { return weights.empty() ? 1.0 : weights[cluster]; }
};

}  // namespace samplets::detail
