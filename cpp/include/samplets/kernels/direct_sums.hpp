#pragma once

#include "samplets/core/threads.hpp"
#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail {

/// Calls `use(first_row, first_column, block)` for blocks that cover K(x, y). Different threads
/// get different rows.
template <class Use>
void for_each_block(const KernelFunction& kernel, const Points& x, const Points& y,
                    const Use& use) {
  const Index height =
      std::clamp<Index>(8 * ceil_div(x.rows(), Index{8} * get_num_threads()), 8, 64);
  parallel_ranges(x.rows(), height, [&](Index first_row, Index rows) {
    const Index width = 16384 / height;
    Buffer scratch;
    for (Index first = 0; first < y.rows(); first += width) {
      poll_interrupt();
      auto block = scratch.matrix(rows, std::min(width, y.rows() - first));
      kernel.evaluate(x.middleRows(first_row, rows), y.middleRows(first, block.cols()), block);
      use(first_row, first, block);
    }
  });
}

/// Weights on one side of a block, and the sums that they add to on the other: k numbers a point.
struct Flow {
  const double* weights;
  double* sums;  ///< or null
};

/// Adds K(x, y) times the weights of `forward`, and its transpose times those of `backward`, whose
/// sums need room for whole vectors of points.
inline void add_both_ways(const KernelFunction& kernel, const Points& x, const Points& y, Index k,
                          Flow forward, Flow backward, simd::Digits digits) {
  if (k == 1 && forward.sums != nullptr && kernel.has_sums()) {
    kernel.add_sums({x.rows(), y.rows(), x.cols(), operand(x), operand(y), forward.weights,
                     forward.sums, backward.weights, backward.sums, digits},
                    1);
    return;
  }
  for_target_slices(kernel, x, y, [&](Index first, const auto& by_source) {
    const Index size = by_source.cols();
    if (forward.sums != nullptr) {
      multiply_add(MatrixMap(forward.sums + k * first, k, size),
                   ConstMatrixMap(forward.weights, k, y.rows()), by_source);
    }
    if (backward.sums == nullptr) return;
    multiply_add(MatrixMap(backward.sums, k, y.rows()),
                 ConstMatrixMap(backward.weights + k * first, k, size), by_source.transpose());
  });
}

/// K(x, y) times the weights, with a column per point of y; the result has one per point of x.
inline Matrix direct_product(const KernelFunction& kernel, const Points& x, const Points& y,
                             const Matrix& weights) {
  Matrix result = Matrix::Zero(weights.rows(), x.rows());
  if (weights.rows() == 1 && kernel.has_sums()) {
    parallel_ranges(x.rows(), 48, [&](Index row, Index rows) {
      for (Index first = 0; first < y.rows(); first += 1024) {
        if (first % 32768 == 0) poll_interrupt();
        add_sums(kernel, x.middleRows(row, rows),
                 y.middleRows(first, std::min<Index>(1024, y.rows() - first)),
                 weights.data() + first, result.data() + row);
      }
    });
    return result;
  }
  for_each_block(kernel, x, y, [&](Index row, Index column, const MatrixMap& block) {
    multiply_add(result.middleCols(row, block.rows()), weights.middleCols(column, block.cols()),
                 block.transpose());
  });
  return result;
}

}  // namespace samplets::detail
