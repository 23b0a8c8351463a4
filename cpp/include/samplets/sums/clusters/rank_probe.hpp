#pragma once

#include "samplets/core/random.hpp"
#include "samplets/kernels/kernel_function.hpp"
#include "samplets/sums/clusters/cluster_bases.hpp"

namespace samplets::detail {

/// Asks how many nodes one cluster needs in its block with a partner.
struct RankQuery {
  static constexpr Index unresolved = -1;

  Index partner;
  double tolerance;         ///< root mean square error per entry
  Index rank = unresolved;  ///< the answer; 0 if the block is negligible
};

/// Finds interpolation ranks by measuring errors, so that it needs no theory of the kernel.
///
/// The kernel is interpolated on the cluster with its other argument at a few probes in the
/// partner, and compared with its true values at witnesses: corners and face centres of the box,
/// where errors peak, and some of the cluster's points.
class RankProbe {
 public:
  /// `is_first_argument` tells whether the cluster supplies the kernel's first argument.
  RankProbe(const KernelFunction& kernel, ClusterBases& bases, Index cluster, const Tree& partners,
            bool is_first_argument);

  /// Answers the queries that a rank of at most `max_rank` satisfies.
  void resolve(std::vector<RankQuery*> open, Index max_rank);

 private:
  static constexpr Index inner_witnesses = 8;

  void place_witnesses();

  /// For each query: the partner's places nearest to the box's centre, which exposes kinks
  /// along axes, and nearest to a witness, which exposes narrow peaks; and some of its points.
  Matrix place_probes(const std::vector<RankQuery*>& queries);

  Matrix sample(const Matrix& probes, const Matrix& places) const;

  /// For each query, an estimate of the mean square over the block. The worst places count in part.
  Vector mean_squares(const Matrix& values) const;

  void try_ranks(const std::vector<RankQuery*>& queries, Index limit);

  const KernelFunction& kernel_;
  const Tree& tree_;
  const Tree& partners_;
  const Vector& metric_;
  const InterpolationNodes& interpolation_;
  Index cluster_;
  bool transposed_;
  Vector resolution_;
  Index probes_each_;  ///< more for a kernel with repeated narrow peaks
  Random random_;
  Matrix witnesses_;
  Index outer_witnesses_ = 0;
};

}  // namespace samplets::detail
