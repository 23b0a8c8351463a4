#pragma once

#include <memory>

#include "samplets/core/errors.hpp"
#include "samplets/core/memory.hpp"
#include "samplets/core/simd/routines.hpp"
#include "samplets/geometry/box.hpp"
#include "samplets/linalg/dense.hpp"
#include "samplets/linalg/long_rows.hpp"

namespace samplets::detail {

struct NoGradient : std::invalid_argument {
  using invalid_argument::invalid_argument;
};

/// Evaluates a kernel. One virtual call fills a whole block, so the algorithms compile once for all
/// kernels and dimensions.
class BlockKernel {
 public:
  BlockKernel() = default;
  BlockKernel(const BlockKernel&) = delete;
  BlockKernel& operator=(const BlockKernel&) = delete;
  virtual ~BlockKernel() = default;

  /// out(i, j) = k(x_i, y_j). Called from many threads at once.
  virtual void evaluate(const Points& x, const Points& y, MatrixMap out) const = 0;

  /// A kernel may offer its values in single precision too, and tells whether it gave them.
  virtual bool evaluate_single(const simd::SingleBlock& /*block*/) const { return false; }

  /// out(i, j) = the derivative of k(x_i, y_j) along an axis of x.
  virtual void differentiate(const Points& /*x*/, const Points& /*y*/, Index /*axis*/,
                             MatrixMap /*out*/) const {
    throw NoGradient("kernel has no gradient: give the custom kernel one");
  }

  /// A kernel may offer products with one vector that skip storing the block.
  virtual bool has_sums() const { return false; }
  virtual void add_sums(const simd::Sums& /*sums*/, double /*factor*/) const {
    throw std::logic_error("add_sums of a kernel without sums");
  }

  /// A bound on |k| between two boxes.
  virtual double largest(const Box& /*x*/, const Box& /*y*/) const { return infinity; }

  /// The height of the peaks, for partners in a box, that a few samples within `box` may all miss.
  /// A term cannot hide one if it sees the boxes `gap` diameters of `box` apart.
  virtual double hidden_peak(const Box& /*box*/, const Box& /*partner*/, double /*gap*/) const {
    return 0;
  }

  /// Only then is k(x, y) = k(y, x) certain.
  virtual bool is_built_in() const { return true; }

  /// A call of a custom kernel may go through an interpreter.
  bool prefers_large_blocks() const { return !is_built_in(); }
};

inline Matrix kernel_block(const BlockKernel& kernel, const Points& x, const Points& y) {
  Matrix block(x.rows(), y.rows());
  if (block.size() > 0) kernel.evaluate(x, y, map(block));
  return block;
}

/// Calls `use(first_target, block)` with a row per source, for a few targets at a time.
template <class Use>
void for_target_slices(const BlockKernel& kernel, const Points& targets, const Points& sources,
                       const Use& use) {
  const Index slice = kernel.prefers_large_blocks() ? 256 : 24;
  Buffer scratch;
  for (Index first = 0; first < targets.rows(); first += slice) {
    const Points some = targets.middleRows(first, std::min(slice, targets.rows() - first));
    if (kernel.is_built_in()) {  // vectorise along the longer side
      auto block = scratch.matrix(sources.rows(), some.rows());
      kernel.evaluate(sources, some, block);
      use(first, block);
    } else {
      auto block = scratch.matrix(some.rows(), sources.rows());
      kernel.evaluate(some, sources, block);
      use(first, block.transpose());
    }
  }
}

/// k(x_i, x_i), a small block at a time.
inline Vector kernel_diagonal(const BlockKernel& kernel, const Points& x) {
  Vector diagonal(x.rows());
  for (Index first = 0; first < x.rows(); first += 16) {
    const Points some = x.middleRows(first, std::min<Index>(16, x.rows() - first));
    diagonal.segment(first, some.rows()) = kernel_block(kernel, some, some).diagonal();
  }
  return diagonal;
}

/// The points behind an operand with contiguous columns.
inline Points as_points(const simd::Operand& x, Index count, Index dimension) {
  return Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>(x.data, count, dimension,
                                                           Eigen::OuterStride<>(x.col_stride));
}

/// sums += K(x, y) weights, for a kernel that `has_sums`.
inline void add_sums(const BlockKernel& kernel, const Points& x, const Points& y,
                     const double* weights, double* sums) {
  kernel.add_sums({x.rows(), y.rows(), x.cols(), operand(x), operand(y), weights, sums, nullptr,
                   nullptr, simd::Digits::all},
                  1);
}

inline void require_finite_kernel(const ConstBlock& values) {
  require(all_finite(values), "kernel gives NaN or infinity on these points");
}

}  // namespace samplets::detail
