#pragma once

#include "samplets/core/random.hpp"
#include "samplets/matrix/far_rows.hpp"
#include "samplets/matrix/leaf_blocks.hpp"
#include "samplets/matrix/panel_group.hpp"

namespace samplets::detail::tuning {

/// The share of the interpolation budget within which rows are dropped before they are formed.
/// [matrix; speed]
inline constexpr double early_drop_share = 0.7;

/// Leaves so many diameters apart may skip the entries between their samplets, within this share of
/// that budget. [matrix; speed]
inline constexpr double smooth_leaf_gap = 0.3;
inline constexpr double smooth_leaf_share = 1.5;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// What is known of a cluster while the assembly is in its subtree.
template <class Real>
struct OpenCluster {
  OpenCluster* parent = nullptr;
  Index cluster = 0;
  std::vector<Index> near;
  std::vector<Index> offset;  ///< of each near partner's inputs among the columns of `inputs`
  Part<Real> inputs{};        ///< pairs its inputs with those of its near partners; none for a leaf
  Buffer storage;
  FarRows far;  ///< a leaf uses its parent's

  /// Where the block between the scaling distributions of this cluster and a partner goes.
  Part<Real> scaling_block(const Basis& basis, Index partner) const {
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
template <class Real>
class ColumnPass {
 public:
  /// Works in the basis `fused`, and gives the panels of `basis`. A kernel is `smooth` if it has no
  /// peak away from x = y.
  ColumnPass(const Basis& basis, const Basis& fused, const TwoScale<Real>& q,
             const ErrorBudget& budget, const Vector& metric, bool smooth, LeafBlocks<Real> leaves)
      : basis_(fused),
        q_(q),
        budget_(budget),
        metric_(metric),
        smooth_(smooth),
        panels_(basis, fused, budget, metric),
        leaves_(std::move(leaves)),
        levels_(fused.tree().depth() + 1) {}

  /// Also gives the parent the blocks between scaling distributions. Returns the squared Frobenius
  /// norm of what was dropped.
  double run(const OpenCluster<Real>& open, const FarValues& far_values,
             std::vector<Panel>& panels) {
    const NoSubnormals fast(std::is_same_v<Real, float>);
    open_ = &open;
    far_values_ = &far_values;
    width_ = basis_.count(open.cluster);
    own_level_ = Tree::level(open.cluster);
    const Part<Real> q = q_[open.cluster];
    q_transposed_ = part_in<Real>(transposed_, q.rows, q.cols);
    q_transposed_.matrix() = q.matrix().transpose();
    const auto& far = far_values.rows;
    const OpenCluster<Real>* above = &open;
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
    visit(0, 0, part_in<Real>(root_rows_, width_, basis_.n_passed(0)));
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
  bool visit(Index other, int l, const Part<Real>& out) {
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
    const Index places = length(levels_) * length(*level.near);
    Real norm = 0;
    squared_column_norms({out.data, out.size(), 1, 0}, &norm);
    return !(norm <= negligible(tuning::early_drop_share, other, places));
  }

  /// The squared norm that a block may lose, if a share of the budget goes to so many places.
  double negligible(double share, Index other, Index places) const {
    const double limit = square(share * budget_.approximation * budget_.weight(open_->cluster) *
                                budget_.weight(other)) *
                         real(width_) / real(places);
    return budget_.threshold > 0 ? std::min(limit, square(0.3 * budget_.threshold)) : limit;
  }

  bool take_far_rows(Index other, Level& level, const Part<Real>& out) const {
    const auto& rows = far_values_->rows;
    Index& i = level.next_far;
    if (width_ == 0 || i == length(rows) || rows[i].partner != other) return false;
    std::fill_n(out.data, out.size(), Real{0});
    for (; i < length(rows) && rows[i].partner == other; ++i) {
      const double* values = far_values_->values.col(i).data();
      std::transform(values, values + width_, out.column(rows[i].element),
                     [](double value) { return static_cast<Real>(value); });
    }
    return true;
  }

  void near_block(Index other, Index slot, const Part<Real>& out) {
    const Index c = open_->cluster;
    const Part<Real> q = q_[other];
    const Index passed = basis_.n_passed(other);
    const Index wanted = panels_.n_wanted(other);
    const Index rows = q_transposed_.rows;
    const Part<Real> inputs = basis_.tree().is_leaf(c)
                                  ? leaves_.next(c, open_->near, slot)
                                  : open_->inputs.columns(open_->offset[slot], q.rows);
    const Part<Real> block = part_in<Real>(block_, rows, passed + wanted);
    const Part<Real> samplets = block.block(rows - width_, 0, width_, block.cols);
    const auto transform = [&](Index first, Index count) {
      const Part<Real> half = part_in<Real>(half_, rows, count);
      multiply_parts(half, inputs, q.columns(first, count));
      multiply_parts(block.columns(first, count), q_transposed_, half);
    };
    const bool apart = wanted > 0 && is_apart(other);
    transform(0, apart ? passed : passed + wanted);
    if (!apart || !is_smooth(other, samplets.columns(0, passed)) ||
        !passes_probes(other, inputs, q.columns(passed, wanted))) {
      if (apart) transform(passed, wanted);
      panels_.add(other, own_level_, samplets.columns(passed, wanted));
    }
    if (c == 0) return;
    open_->scaling_block(basis_, other).matrix() =
        block.block(0, 0, basis_.n_scaling(c), passed).matrix();
    out.matrix() = samplets.columns(0, passed).matrix();
  }

  bool is_apart(Index other) const {
    const Tree& tree = basis_.tree();
    const Box box = tree.box(open_->cluster);
    return smooth_ && tree.is_leaf(other) && distance(tree.box(other), box, metric_) > 0 &&
           admissible(tree.box(other), box, tuning::smooth_leaf_gap, metric_);
  }

  /// Between leaves apart, the samplets see less of each other than of the partner's last scaling
  /// distributions. If even that is negligible, more than half of the products are saved.
  bool is_smooth(Index other, const Part<Real>& scaling) const {
    const Index last = ceil_div(scaling.cols, 2);
    return scaling.columns(scaling.cols - last, last).matrix().squaredNorm() <=
           negligible(tuning::smooth_leaf_share, other, length(open_->near));
  }

  /// That holds on average only. On a leaf that is wide and degenerate, as across a few drill
  /// holes, those distributions may miss the nearest points, which random sums of its samplets do
  /// not.
  bool passes_probes(Index other, const Part<Real>& inputs, const Part<Real>& samplets) {
    constexpr Index count = 2;
    const Index rows = q_transposed_.rows;
    const Part<Real> mix = part_in<Real>(half_, samplets.cols, count);
    Random random(static_cast<std::uint64_t>(open_->cluster * basis_.tree().n_clusters() + other));
    for (Index i = 0; i < mix.size(); ++i)
      mix.data[i] = static_cast<Real>(2 * random.uniform() - 1);
    const Part<Real> sums = part_in<Real>(probes_, samplets.rows, count);
    multiply_parts(sums, samplets, mix);
    const Part<Real> half = part_in<Real>(half_, rows, count);
    multiply_parts(half, inputs, sums);
    const Part<Real> seen = part_in<Real>(probes_, width_, count);
    multiply_parts(seen, q_transposed_.block(rows - width_, 0, width_, rows), half);
    return seen.matrix().squaredNorm() <=
           negligible(tuning::smooth_leaf_share, other, length(open_->near));
  }

  bool combine_children(Index other, int l, const Part<Real>& out) {
    const Part<Real> q = q_[other];
    const Index split = basis_.n_scaling(Tree::left(other));
    const Part<Real> inputs = part_in<Real>(levels_[l].inputs, width_, q.rows);
    const bool left = visit(Tree::left(other), l + 1, inputs.columns(0, split));
    const bool right = visit(Tree::right(other), l + 1, inputs.columns(split, q.rows - split));
    if (!left && !right) return false;
    const Index first = left ? 0 : split;
    const Index count = (right ? q.rows : split) - first;
    const Part<Real> block = part_in<Real>(block_, width_, q.cols);
    multiply_parts(block, inputs.columns(first, count), q.block(first, 0, count, q.cols));
    panels_.add(other, l, block.columns(out.cols, basis_.count(other)));
    std::copy_n(block.data, out.size(), out.data);
    return true;
  }

  const Basis& basis_;
  const TwoScale<Real>& q_;
  const ErrorBudget& budget_;
  const Vector& metric_;
  bool smooth_;
  PanelGroup<Real> panels_;
  LeafBlocks<Real> leaves_;
  std::vector<Level> levels_;
  const OpenCluster<Real>* open_ = nullptr;
  const FarValues* far_values_ = nullptr;
  Index width_ = 0;
  int own_level_ = 0;
  Part<Real> q_transposed_{};
  Buffer transposed_;
  Buffer half_;
  Buffer probes_;
  Buffer block_;
  Buffer root_rows_;
};

}  // namespace samplets::detail
