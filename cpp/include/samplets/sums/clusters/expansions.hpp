#pragma once

#include <optional>

#include "samplets/geometry/factored_space.hpp"
#include "samplets/sums/clusters/block_partition.hpp"

namespace samplets::detail::tuning {

/// Up to this size, taking moments from the points is cheaper than a change of box. [fits; speed]
inline constexpr ByDimension<Index> direct_moments{256, 512};

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The columns that carry one tree's share of a multipole product: first one per point, then one
/// per node for each pair of cluster and rank in use. Rows are right-hand sides.
class Expansions {
 public:
  Expansions(const Tree& tree, const Vector& metric)
      : bases_(tree, metric), ranks_(tree.n_clusters()), first_(tree.n_clusters() + 1) {}

  ClusterBases& bases() { return bases_; }

  void use(Side side) {
    auto& ranks = ranks_[side.cluster];
    if (side.rank > 0 && std::find(ranks.begin(), ranks.end(), side.rank) == ranks.end()) {
      ranks.push_back(side.rank);
    }
  }

  void finish() {
    bases_.finish();
    factored_.emplace(bases_.common());
    nodes_.resize(tree().n_clusters());
    first_[0] = tree().n_points();
    for (Index c = 0; c < tree().n_clusters(); ++c) {
      first_[c + 1] = std::accumulate(ranks_[c].begin(), ranks_[c].end(), first_[c]);
    }
    parallel_ranges(tree().n_clusters(), 512, [&](Index first, Index count) {
      for (Index c = first; c < first + count; ++c) {
        if (bases_.rank(c) > 0) nodes_[c] = bases_.nodes(c, bases_.rank(c));
      }
    });
  }

  const Tree& tree() const { return bases_.tree(); }
  Index n_columns() const { return first_.back(); }
  Index size(Side side) const { return side.rank > 0 ? side.rank : tree().size(side.cluster); }

  Index first_column(Side side) const {
    if (side.rank == 0) return tree().begin(side.cluster);
    const auto& ranks = ranks_[side.cluster];
    return std::accumulate(ranks.begin(), std::find(ranks.begin(), ranks.end(), side.rank),
                           first_[side.cluster]);
  }

  Points places(Side side) const {
    return side.rank > 0 ? Points(nodes_[side.cluster].topRows(side.rank))
                         : tree().points(side.cluster);
  }

  /// The upward pass: from weights at the points, fills in the weights at the nodes.
  void gather(Matrix& weights) const {
    std::vector<Matrix> moments(tree().n_clusters());
    tree().ascend([&](Index c) {
      const Index width = this->width(c);
      moments[c].setZero(weights.rows(), width);
      if (width > 0 && is_small(c) && weights.rows() == 1) {
        factored_->moments(tree().box(c), tree().points(c), &weights(0, tree().begin(c)),
                           moments[c].data(), width);
      } else if (width > 0 && is_small(c)) {
        for_polynomials(c, [&](Index first, const MatrixMap& polynomials) {
          multiply_add(moments[c], weights.middleCols(first, polynomials.rows()), polynomials);
        });
      }
      for (Index child = Tree::left(c); child <= Tree::right(c) && !tree().is_leaf(c); ++child) {
        Matrix below = std::move(moments[child]);
        if (width == 0 || is_small(c)) continue;
        moments_to_parent(bases_.common(), tree().box(c), tree().box(child), below.leftCols(width));
        moments[c] += below.leftCols(width);
      }
      if (ranks_[c].empty()) return;
      Matrix newton(weights.rows(), bases_.rank(c));
      bases_.newton_moments(c, moments[c], newton);
      for (const Index rank : ranks_[c]) {
        auto at_nodes = weights.middleCols(first_column({c, rank}), rank);
        at_nodes = newton.leftCols(rank);
        bases_.interpolation(c).newton_to_weights(at_nodes);
      }
    });
  }

  /// The downward pass: interpolates the values at the nodes and adds them at the points.
  void scatter(Matrix& values) const {
    std::vector<Matrix> coefficients(tree().n_clusters());
    const auto enter = [&](Index c) {
      Matrix& local = coefficients[c];
      local.setZero(values.rows(), width(c));
      if (local.size() == 0) return;
      if (c > 0 && !is_small(Tree::parent(c))) {
        const Index parent = Tree::parent(c);
        auto inherited = local.leftCols(bases_.width(parent));
        inherited = coefficients[parent];
        coefficients_to_child(bases_.common(), tree().box(parent), tree().box(c), inherited);
      }
      Matrix newton = Matrix::Zero(values.rows(), bases_.rank(c));
      for (const Index rank : ranks_[c]) {
        auto at_nodes = values.middleCols(first_column({c, rank}), rank);
        bases_.interpolation(c).values_to_newton(at_nodes);
        newton.leftCols(rank) += at_nodes;
      }
      if (!ranks_[c].empty()) bases_.add_newton(c, newton, local);
      if (!is_small(c)) return;
      if (values.rows() == 1) {
        factored_->add_values(tree().box(c), tree().points(c), local.data(), local.size(),
                              &values(0, tree().begin(c)));
        return;
      }
      for_polynomials(c, [&](Index first, const MatrixMap& polynomials) {
        multiply_add(values.middleCols(first, polynomials.rows()), local, polynomials.transpose());
      });
    };
    tree().traverse(enter, [&](Index c) { coefficients[c] = Matrix(); });
  }

 private:
  /// Small clusters deal with their points directly, which is cheaper than a change of box.
  bool is_small(Index c) const {
    return tree().is_leaf(c) || tree().size(c) <= tuning::direct_moments(tree().dimension());
  }

  Index width(Index c) const {
    return c > 0 && is_small(Tree::parent(c)) ? bases_.basis_width(c) : bases_.width(c);
  }

  /// Calls `use(first_point, values)` with the polynomials of c at a few of its points at a time.
  template <class Use>
  void for_polynomials(Index c, const Use& use) const {
    for_chebyshev_blocks(
        bases_.common(), tree().box(c), tree().points(c), width(c),
        [&](Index first, const MatrixMap& values) { use(tree().begin(c) + first, values); });
  }

  ClusterBases bases_;
  std::optional<FactoredSpace> factored_;
  std::vector<std::vector<Index>> ranks_;
  std::vector<Index> first_;
  std::vector<Matrix> nodes_;
};

}  // namespace samplets::detail
