#pragma once

#include "samplets/basis/basis.hpp"
#include "samplets/matrix/error_budget.hpp"
#include "samplets/sums/clusters/far_field_rule.hpp"
#include "samplets/sums/clusters/rank_probe.hpp"
#include "samplets/sums/fast_sums.hpp"

namespace samplets::detail::tuning {

/// The entries between the samplets of a far pair may be this much above its interpolation error,
/// since few pairs come near that. [matrix; speed]
inline constexpr double samplet_part_slack = 2.0;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// A cluster's partner on its own level.
struct Partner {
  Index cluster;
  RankQuery query;  ///< the rank of this side, and the block's tolerance per entry
  Index other_rank = RankQuery::unresolved;
  bool far = false;
};

/// The near and far pairs of each level. The partners of a cluster are the children of its
/// parent's near partners, in ascending order.
///
/// A pair is far if it is admissible, if interpolation meets its share of the error budget and,
/// unless the caller fixes eta, if the entries between its samplets are within that share too.
/// So the pattern widens exactly where the kernel and the points demand it.
class BlockPattern {
 public:
  BlockPattern(const KernelFunction& kernel, const Basis& basis, const ErrorBudget& budget)
      : kernel_(kernel),
        basis_(basis),
        tree_(basis.tree()),
        budget_(budget),
        rule_(kernel, budget.eta.value_or(tuning::matrix_gap)),
        bases_(tree_, kernel.metric()),
        partners_(tree_.first_leaf()),
        near_(tree_.first_leaf()) {
    if (tree_.depth() > 0) near_[0] = {0};
    for (int level = 1; level < tree_.depth(); ++level) {
      const Index first = Tree::first_on_level(level);
      double pairs = 0;
      for (Index c = Tree::parent(first); c < first; ++c) pairs += 4 * real(length(near_[c]));
      require_memory(2 * pairs * sizeof(Partner), "the matrix pattern", "loosen rtol");
      parallel_for(first + 1, [&](Index i) { find_ranks(first + i); });
      parallel_for(first + 1, [&](Index i) { classify(first + i); });
      parallel_for(first + 1, [&](Index i) { settle(first + i); });
    }
    bases_.finish();
  }

  const ClusterBases& bases() const { return bases_; }

  /// Leaves have no far partners: evaluating their blocks is cheaper than examining them.
  std::vector<Index> near(Index c) const {
    if (c == 0) return {0};
    return tree_.is_leaf(c) ? candidates(c) : near_[c];
  }

  const std::vector<Partner>& far(Index c) const { return tree_.is_leaf(c) ? none_ : partners_[c]; }

 private:
  std::vector<Index> candidates(Index c) const {
    std::vector<Index> children;
    for (const Index uncle : near_[Tree::parent(c)]) {
      children.insert(children.end(), {Tree::left(uncle), Tree::right(uncle)});
    }
    return children;
  }

  /// Each level gets the same share of a column's budget, which its partners split evenly.
  double entry_tolerance(Index a, Index b) const {
    const double partners =
        real(2 * std::max(length(near_[Tree::parent(a)]), length(near_[Tree::parent(b)])));
    const double size = real(std::max(tree_.size(a), tree_.size(b)));
    const double share = budget_.approximation * budget_.weight(a) * budget_.weight(b) /
                         std::sqrt(partners * tree_.depth() * size);
    return budget_.threshold > 0 ? std::min(share, budget_.threshold / size) : share;
  }

  void find_ranks(Index c) {
    std::vector<RankQuery*> queries;
    for (const Index other : candidates(c)) {
      partners_[c].push_back({other, {other, entry_tolerance(c, other)}});
    }
    for (Partner& p : partners_[c]) {
      const Box box = tree_.box(c);
      const Box other = tree_.box(p.cluster);
      if (p.cluster != c && rule_.admits(box, other, p.query.tolerance) &&
          rule_.admits(other, box, p.query.tolerance)) {
        queries.push_back(&p.query);
      }
    }
    if (queries.empty()) return;
    RankProbe(kernel_, bases_, c, tree_, true).resolve(queries, tree_.size(c));
  }

  /// Decides the pairs with earlier clusters, for both sides.
  void classify(Index c) {
    for (Partner& p : partners_[c]) {
      if (p.cluster >= c) break;
      Partner& mirror =
          *std::lower_bound(partners_[p.cluster].begin(), partners_[p.cluster].end(), c,
                            [](const Partner& entry, Index key) { return entry.cluster < key; });
      if (p.query.rank == RankQuery::unresolved || mirror.query.rank == RankQuery::unresolved)
        continue;
      if (p.query.rank + mirror.query.rank > 0) {
        p.query.rank = std::max<Index>(p.query.rank, 1);
        mirror.query.rank = std::max<Index>(mirror.query.rank, 1);
      }
      p.other_rank = mirror.query.rank;
      mirror.other_rank = p.query.rank;
      p.far = mirror.far =
          budget_.eta || samplet_part(c, p) <= tuning::samplet_part_slack * p.query.tolerance;
    }
  }

  /// Estimates the root mean square per entry of what the samplets on both sides see of a block:
  /// the terms of its interpolant that neither side annihilates. Their lowest degrees dominate.
  double samplet_part(Index c, const Partner& partner) const {
    const std::array<Index, 2> clusters{c, partner.cluster};
    std::array<Index, 2> ranks{partner.query.rank, partner.other_rank};
    std::array<Vector, 2> mean_squares;
    for (const int side : {0, 1}) {
      const InterpolationNodes& nodes = bases_.interpolation(clusters[side]);
      const Index degree =
          std::min<Index>(basis_.vanishing_moments() + 1, length(nodes.ranks()) - 1);
      ranks[side] = std::min(ranks[side], nodes.ranks()[degree]);
      mean_squares[side].resize(ranks[side]);
      for (Index i = 0; i < ranks[side]; ++i) {
        mean_squares[side][i] = basis_.visible_share(nodes.space()[i]);
      }
      if (mean_squares[side].sum() == 0) return 0;
    }
    Matrix block = kernel_block(kernel_, bases_.nodes(clusters[0], ranks[0]),
                                bases_.nodes(clusters[1], ranks[1]));
    bases_.interpolation(clusters[1]).values_to_coefficients(block);
    Matrix transposed = block.transpose();
    bases_.interpolation(clusters[0]).values_to_coefficients(transposed);
    double sum = 0;
    for (Index i = 0; i < ranks[0]; ++i) {
      sum += mean_squares[0][i] * transposed.col(i).cwiseAbs2().dot(mean_squares[1]);
    }
    return std::sqrt(sum);
  }

  /// Moves the near partners to their own list, and forgets those whose blocks are negligible.
  void settle(Index c) {
    std::vector<Partner> far;
    for (const Partner& p : partners_[c]) {
      if (!p.far) near_[c].push_back(p.cluster);
      if (!p.far || p.query.rank == 0) continue;
      far.push_back(p);
      bases_.reserve(c, p.query.rank);
    }
    partners_[c] = std::move(far);
  }

  const KernelFunction& kernel_;
  const Basis& basis_;
  const Tree& tree_;
  const ErrorBudget& budget_;
  FarFieldRule rule_;
  ClusterBases bases_;
  std::vector<std::vector<Partner>> partners_;
  std::vector<std::vector<Index>> near_;
  std::vector<Partner> none_;
};

}  // namespace samplets::detail
