#pragma once

#include "samplets/api/runtime.hpp"
#include "samplets/kernels/block_kernel.hpp"

namespace samplets::detail::tuning {

/// The entries of a block, and the sources of a vectorised sum, that stay in the cache.
inline constexpr Index block_entries = 16384;
inline constexpr Index cached_sources = 1024;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Calls `use(first_row, first_column, block)` for blocks that cover K(x, y). Different threads
/// get different rows.
template <class Use>
void for_each_block(const BlockKernel& kernel, const Points& x, const Points& y, const Use& use) {
  const Index height =
      std::clamp<Index>(8 * ceil_div(x.rows(), Index{8} * get_num_threads()), 8, 64);
  parallel_ranges(x.rows(), height, [&](Index first_row, Index rows) {
    const Index width = tuning::block_entries / height;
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
void add_both_ways(const BlockKernel& kernel, const Points& x, const Points& y, Index k,
                   Flow forward, Flow backward, simd::Digits digits);

/// K(x, y) times the weights, with a column per point of y; the result has one per point of x.
Matrix direct_product(const BlockKernel& kernel, const Points& x, const Points& y,
                      const Matrix& weights);

}  // namespace samplets::detail
