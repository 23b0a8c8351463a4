#pragma once

#include "samplets/sums/direct.hpp"

namespace samplets::detail {

SAMPLETS_API void add_both_ways(const BlockKernel& kernel, const Points& x, const Points& y,
                                Index k, Flow forward, Flow backward, simd::Digits digits) {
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

SAMPLETS_API Matrix direct_product(const BlockKernel& kernel, const Points& x, const Points& y,
                                   const Matrix& weights) {
  Matrix result = Matrix::Zero(weights.rows(), x.rows());
  if (weights.rows() == 1 && kernel.has_sums()) {
    parallel_ranges(x.rows(), 48, [&](Index row, Index rows) {
      for (Index first = 0; first < y.rows(); first += tuning::cached_sources) {
        if (first % 32768 == 0) poll_interrupt();
        add_sums(kernel, x.middleRows(row, rows),
                 y.middleRows(first, std::min<Index>(tuning::cached_sources, y.rows() - first)),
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
