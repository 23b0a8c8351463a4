#pragma once

#include "samplets/geometry/tree.hpp"
#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// The blocks of K + D between a leaf and its near partners, evaluated a few at a time so that
/// they are still in cache when they are used.
class LeafBlocks {
 public:
  /// `diagonal` is D in the tree's order, or empty.
  LeafBlocks(const KernelFunction& kernel, const Tree& tree, const Vector& diagonal)
      : kernel_(kernel), tree_(tree), diagonal_(diagonal) {}

  /// The block with `near[slot]`, valid until the next call. Slots are taken in order from 0.
  ConstMatrixMap next(Index leaf, const std::vector<Index>& near, Index slot) {
    if (slot == 0 || slot == end_) evaluate(leaf, near, slot);
    MatrixMap block(next_, tree_.size(leaf), tree_.size(near[slot]));
    next_ += block.size();
    if (near[slot] == leaf && diagonal_.size() > 0)
      block.diagonal() += diagonal_.segment(tree_.begin(leaf), block.rows());
    return {block.data(), block.rows(), block.cols()};
  }

 private:
  void evaluate(Index leaf, const std::vector<Index>& near, Index slot) {
    const Index entries = kernel_.calls_are_dear() ? 32768 : 2048;
    Index count = 0;
    for (end_ = slot; end_ < length(near) && count * tree_.size(leaf) < entries; ++end_)
      count += tree_.size(near[end_]);
    auto others = others_.matrix(count, tree_.dimension());
    for (Index i = slot, at = 0; i < end_; at += tree_.size(near[i++]))
      others.middleRows(at, tree_.size(near[i])) = tree_.points(near[i]);
    kernel_.evaluate(tree_.points(leaf), others, values_.matrix(tree_.size(leaf), count));
    next_ = values_.data();
  }

  const KernelFunction& kernel_;
  const Tree& tree_;
  const Vector& diagonal_;
  Buffer others_;
  Buffer values_;
  double* next_ = nullptr;
  Index end_ = 0;  ///< the first slot that is not evaluated yet
};

}  // namespace samplets::detail
