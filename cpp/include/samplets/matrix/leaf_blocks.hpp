#pragma once

#include "samplets/kernels/kernel_function.hpp"
#include "samplets/matrix/precision.hpp"

namespace samplets::detail {

/// The blocks of K + D between a leaf and its near partners, evaluated a few at a time so that
/// they are still in cache when they are used.
template <class Real>
class LeafBlocks {
 public:
  /// `diagonal` is D in the tree's order, or empty.
  LeafBlocks(const KernelFunction& kernel, const Tree& tree, const Vector& diagonal)
      : kernel_(kernel), tree_(tree), diagonal_(diagonal) {}

  /// The block with `near[slot]`, valid until the next call. Slots are taken in order from 0.
  Part<Real> next(Index leaf, const std::vector<Index>& near, Index slot) {
    if (slot == 0 || slot == end_) evaluate(leaf, near, slot);
    const Part<Real> block = left_.columns(0, tree_.size(near[slot]));
    left_ = left_.columns(block.cols, left_.cols - block.cols);
    if (near[slot] == leaf && diagonal_.size() > 0)
      block.matrix().diagonal() +=
          diagonal_.segment(tree_.begin(leaf), block.rows).template cast<Real>();
    return block;
  }

 private:
  void evaluate(Index leaf, const std::vector<Index>& near, Index slot) {
    const Index entries = kernel_.prefers_large_blocks() ? 32768 : 16384 / sizeof(Real);
    const Points leaf_points = tree_.points(leaf);
    Index count = 0;
    for (end_ = slot; end_ < length(near) && count * leaf_points.rows() < entries; ++end_)
      count += tree_.size(near[end_]);
    auto others = others_.matrix(count, tree_.dimension());
    for (Index i = slot, at = 0; i < end_; at += tree_.size(near[i++]))
      others.middleRows(at, tree_.size(near[i])) = tree_.points(near[i]);
    if constexpr (std::is_same_v<Real, float>) {
      left_ = part_in<float>(rounded_, 16 * ceil_div(leaf_points.rows(), 16), padded(count))
                  .block(0, 0, leaf_points.rows(), count);
      if (kernel_.evaluate_single({leaf_points.rows(), count, leaf_points.cols(),
                                   operand(leaf_points), operand(others), left_.data,
                                   left_.stride})) {
        return;
      }
    }
    auto values = values_.matrix(leaf_points.rows(), count);
    kernel_.evaluate(leaf_points, others, values);
    if constexpr (std::is_same_v<Real, float>) {
      left_.stride = left_.rows;
      std::transform(values.data(), values.data() + values.size(), left_.data,
                     [](double value) { return static_cast<float>(value); });
    } else {
      left_ = {values.data(), leaf_points.rows(), count, leaf_points.rows()};
    }
  }

  const KernelFunction& kernel_;
  const Tree& tree_;
  const Vector& diagonal_;
  Buffer others_;
  Buffer values_;
  Buffer rounded_;
  Part<Real> left_{};  ///< the columns that are yet to be taken
  Index end_ = 0;      ///< the first slot that is not evaluated yet
};

}  // namespace samplets::detail
