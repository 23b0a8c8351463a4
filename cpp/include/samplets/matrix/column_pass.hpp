#pragma once

#include "samplets/accuracy/tuning.hpp"
#include "samplets/matrix/far_rows.hpp"
#include "samplets/matrix/leaf_blocks.hpp"
#include "samplets/matrix/panel_group.hpp"

namespace samplets::detail {

/// What is known of a cluster while the assembly is in its subtree.
struct OpenCluster {
  OpenCluster* parent = nullptr;
  Index cluster = 0;
  std::vector<Index> near;
  std::vector<Index> offset;  ///< of each near partner's inputs among the columns of `inputs`
  Matrix inputs;              ///< pairs its inputs with those of its near partners; none for a leaf
  FarRows far;

  /// Where the block between the scaling distributions of this cluster and a partner goes.
  Block scaling_block(const Basis& basis, Index partner) const {
    const auto& above = parent->near;
    const Index slot =
        std::lower_bound(above.begin(), above.end(), Tree::parent(partner)) - above.begin();
    return parent->inputs.block(basis.input_offset(cluster),
                                parent->offset[slot] + basis.input_offset(partner),
                                basis.n_scaling(cluster), basis.n_scaling(partner));
  }
};

/// Computes the panel of one cluster by a samplet transform of its columns.
///
/// The transform runs depth first over the near partners of the cluster's ancestors. It starts
/// from the near blocks on the cluster's own level and from the far rows on any level, and skips
/// the branches that carry nothing of weight.
class ColumnPass {
 public:
  /// Works in the basis `fused`, and gives the panels of `basis`. A kernel `settles` if it has no
  /// peak away from x = y.
  ColumnPass(const Basis& basis, const Basis& fused, const ErrorBudget& budget,
             const Vector& metric, bool settles, LeafBlocks leaves)
      : basis_(fused),
        budget_(budget),
        metric_(metric),
        settles_(settles),
        panels_(basis, fused, budget, metric),
        leaves_(std::move(leaves)),
        levels_(fused.tree().depth() + 1) {}

  /// `far_values` pairs the cluster's samplets with its far rows. Also gives the parent the blocks
  /// between scaling distributions. Returns the squared Frobenius norm of what was dropped.
  double run(const OpenCluster& open, const Matrix& far_values, std::vector<Panel>& panels) {
    open_ = &open;
    far_values_ = &far_values;
    width_ = basis_.count(open.cluster);
    own_level_ = Tree::level(open.cluster);
    q_transposed_ = basis_.q(open.cluster).transpose();
    const auto& far = open.far.rows;
    const OpenCluster* above = &open;
    for (int l = own_level_; l >= 0; --l, above = above->parent) {
      Level& level = levels_[l];
      level.near = &above->near;
      level.next_near = 0;
      level.next_far = std::partition_point(far.begin(), far.end(),
                                            [l](const FarRows::Row& row) {
                                              return row.partner < Tree::first_on_level(l);
                                            }) -
                       far.begin();
    }
    panels_.start(open.cluster);
    visit(0, 0, root_rows_.matrix(width_, basis_.n_passed(0)));
    return panels_.finish(panels);
  }

 private:
  struct Level {
    const std::vector<Index>* near = nullptr;
    Index next_near = 0;
    Index next_far = 0;
    Buffer inputs;
  };

  /// Pairs the samplets with the scaling distributions of `other`. Returns false, leaving `out`
  /// undefined, if that is negligible.
  bool visit(Index other, int l, MatrixMap out) {
    Level& level = levels_[l];
    if (level.next_near == length(*level.near) || (*level.near)[level.next_near] != other) {
      return take_far_rows(other, level, out);
    }
    const Index slot = level.next_near++;
    if (l == own_level_) {
      near_block(other, slot, out);
    } else if (!combine_children(other, l, out)) {
      return false;
    }
    if (out.size() == 0) return false;
    double limit = tuning::early_drop_share * budget_.approximation *
                   budget_.weight(open_->cluster) * budget_.weight(other) *
                   std::sqrt(real(width_) / real(length(levels_) * length(*level.near)));
    if (budget_.threshold > 0) limit = std::min(limit, 0.3 * budget_.threshold);
    double norm = 0;
    simd::active().squared_column_norms(out.data(), out.size(), 1, 0, &norm, nullptr);
    return !(norm <= square(limit));
  }

  bool take_far_rows(Index other, Level& level, MatrixMap out) const {
    const auto& rows = open_->far.rows;
    Index& i = level.next_far;
    if (width_ == 0 || i == length(rows) || rows[i].partner != other) return false;
    std::fill_n(out.data(), out.size(), 0.0);
    for (; i < length(rows) && rows[i].partner == other; ++i) {
      std::copy_n(far_values_->col(i).data(), width_, out.col(rows[i].element).data());
    }
    return true;
  }

  void near_block(Index other, Index slot, MatrixMap out) {
    const Index c = open_->cluster;
    const auto q = basis_.q(other);
    const Index passed = basis_.n_passed(other);
    const Index wanted = panels_.n_wanted(other);
    const ConstMatrixMap inputs = basis_.tree().is_leaf(c)
                                      ? leaves_.next(c, open_->near, slot)
                                      : ConstMatrixMap(&open_->inputs(0, open_->offset[slot]),
                                                       q_transposed_.cols(), q.rows());
    auto block = block_.matrix(q_transposed_.rows(), passed + wanted);
    const auto transform = [&](Index first, Index count) {
      auto half = half_.matrix(q_transposed_.rows(), count);
      multiply(half, inputs, q.middleCols(first, count));
      multiply(block.middleCols(first, count), q_transposed_, half);
    };
    const bool apart = wanted > 0 && is_apart(other);
    transform(0, apart ? passed : passed + wanted);
    if (!apart || !is_smooth(other, block.leftCols(passed))) {
      if (apart) transform(passed, wanted);
      panels_.add(other, own_level_, block.bottomRightCorner(width_, wanted));
    }
    if (c == 0) return;
    open_->scaling_block(basis_, other) = block.topLeftCorner(basis_.n_scaling(c), out.cols());
    out = block.bottomLeftCorner(width_, out.cols());
  }

  bool is_apart(Index other) const {
    const Tree& tree = basis_.tree();
    const Box own = tree.box(open_->cluster);
    return settles_ && tree.is_leaf(other) && distance(tree.box(other), own, metric_) > 0 &&
           admissible(tree.box(other), own, tuning::smooth_leaf_gap, metric_);
  }

  /// Between leaves apart, the samplets see less of each other than of the partner's last scaling
  /// distributions. If even that is negligible, more than half of the products are saved.
  bool is_smooth(Index other, const ConstBlock& scaling) const {
    double limit = tuning::smooth_leaf_share * budget_.approximation *
                   budget_.weight(open_->cluster) * budget_.weight(other) *
                   std::sqrt(real(width_) / real(length(open_->near)));
    if (budget_.threshold > 0) limit = std::min(limit, 0.3 * budget_.threshold);
    return scaling.bottomRightCorner(width_, ceil_div(scaling.cols(), 2)).squaredNorm() <=
           square(limit);
  }

  bool combine_children(Index other, int l, MatrixMap out) {
    const auto q = basis_.q(other);
    const Index split = basis_.n_scaling(Tree::left(other));
    auto inputs = levels_[l].inputs.matrix(width_, q.rows());
    const bool left = visit(Tree::left(other), l + 1, {inputs.data(), width_, split});
    const bool right = visit(Tree::right(other), l + 1,
                             {inputs.data() + width_ * split, width_, q.rows() - split});
    if (!left && !right) return false;
    const Index first = left ? 0 : split;
    const Index count = (right ? q.rows() : split) - first;
    auto block = block_.matrix(width_, q.cols());
    multiply(block, inputs.middleCols(first, count), q.middleRows(first, count));
    panels_.add(other, l, block.rightCols(basis_.count(other)));
    std::copy_n(block.data(), out.size(), out.data());
    return true;
  }

  const Basis& basis_;
  const ErrorBudget& budget_;
  const Vector& metric_;
  bool settles_;
  PanelGroup panels_;
  LeafBlocks leaves_;
  std::vector<Level> levels_;
  const OpenCluster* open_ = nullptr;
  const Matrix* far_values_ = nullptr;
  Index width_ = 0;
  int own_level_ = 0;
  Matrix q_transposed_;
  Buffer half_;
  Buffer block_;
  Buffer root_rows_;
};

}  // namespace samplets::detail
