#pragma once

#include "samplets/basis/basis.hpp"

namespace samplets::detail::tuning {

/// Leaves with fewer points per scaling function than this have too few samplets to be a block of
/// their own. [matrix; speed]
inline constexpr double fused_leaf_ratio = 1.6;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// The same elements on a tree without its last level, if that has only a few samplets a leaf;
/// else the basis itself. A new leaf has its own elements, then its left and its right child's.
///
/// Assembly costs much the same for each cluster however few its samplets, so this halves it.
inline std::shared_ptr<const Basis> fuse_leaves(std::shared_ptr<const Basis> basis) {
  const Tree& tree = basis->tree();
  const Index last = tree.n_clusters() - 1;
  if (tree.depth() == 0 ||
      real(tree.size(last)) > tuning::fused_leaf_ratio * real(basis->n_scaling(0)))
    return basis;
  auto shorter = std::make_shared<const Tree>(tree.points(), tree.order(), tree.depth() - 1);
  return std::make_shared<const Basis>(shorter, *basis, [&](Index c, MatrixMap q) {
    if (!shorter->is_leaf(c)) {
      q = basis->q(c);
      return;
    }
    q.setZero();
    Index column = basis->n_inputs(c);
    for (const Index leaf : {Tree::left(c), Tree::right(c)}) {
      const auto leaf_q = basis->q(leaf);
      auto rows = q.middleRows(tree.begin(leaf) - tree.begin(c), leaf_q.rows());
      multiply(rows.leftCols(basis->n_inputs(c)), leaf_q.leftCols(basis->n_scaling(leaf)),
               basis->q(c).middleRows(basis->input_offset(leaf), basis->n_scaling(leaf)));
      rows.middleCols(column, basis->count(leaf)) = leaf_q.rightCols(basis->count(leaf));
      column += basis->count(leaf);
    }
  });
}

/// The clusters of a basis whose elements make up those of one cluster after `fuse_leaves`.
struct FusedParts {
  struct Piece {
    Index cluster, offset, count;
  };

  std::array<Piece, 3> parts{};
  Index size = 1;

  FusedParts() = default;
  FusedParts(const Basis& basis, const Basis& fused, Index c) {
    parts[0] = {c, 0, basis.count(c)};
    if (basis.tree().is_leaf(c) || !fused.tree().is_leaf(c)) return;
    for (const Index leaf : {Tree::left(c), Tree::right(c)}) {
      parts[size] = {leaf, parts[size - 1].offset + parts[size - 1].count, basis.count(leaf)};
      ++size;
    }
  }

  const Piece* begin() const { return parts.data(); }
  const Piece* end() const { return parts.data() + size; }
};

}  // namespace samplets::detail
