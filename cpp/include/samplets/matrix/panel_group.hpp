#pragma once

#include "samplets/matrix/fused_leaves.hpp"
#include "samplets/matrix/panel_builder.hpp"

namespace samplets::detail {

/// Deals the blocks of a cluster after `fuse_leaves` out to the panels of its parts.
template <class Real>
class PanelGroup {
 public:
  PanelGroup(const Basis& basis, const Basis& fused, const ErrorBudget& budget,
             const Vector& metric)
      : basis_(basis), fused_(fused), builders_(3, PanelBuilder<Real>(basis, budget, metric)) {}

  void start(Index cluster) {
    own_ = FusedParts(basis_, fused_, cluster);
    for (Index i = 0; i < own_.size; ++i) builders_[i].start(own_.parts[i].cluster);
  }

  /// How many of its first elements another cluster has in these panels. The rest meet these
  /// elements in their own.
  Index n_wanted(Index other) const {
    if (other <= own_.parts[0].cluster) return fused_.count(other);
    return own_.size > 1 ? basis_.count(other) : 0;
  }

  /// `block` has a column for each of those.
  void add(Index other, Index level, const Part<Real>& block) {
    for (const auto& theirs : FusedParts(basis_, fused_, other)) {
      for (Index i = 0; i < own_.size; ++i) {
        const auto& mine = own_.parts[i];
        if (theirs.cluster > mine.cluster) continue;
        const auto part = block.block(mine.offset, theirs.offset, mine.count, theirs.count);
        if (theirs.cluster == mine.cluster) {
          diagonals_[i] = part.matrix().template cast<double>();
        } else {
          builders_[i].add(theirs.cluster, theirs.cluster == other ? level : level + 1, part);
        }
      }
    }
  }

  /// Stores the panels, and returns the squared Frobenius norm of what they dropped.
  double finish(std::vector<Panel>& panels) {
    double dropped = 0;
    for (Index i = 0; i < own_.size; ++i) {
      panels[own_.parts[i].cluster] = builders_[i].finish(diagonals_[i]);
      dropped += builders_[i].dropped();
    }
    return dropped;
  }

 private:
  const Basis& basis_;
  const Basis& fused_;
  FusedParts own_;
  std::vector<PanelBuilder<Real>> builders_;
  std::array<Matrix, 3> diagonals_;
};

}  // namespace samplets::detail
