#pragma once

#include "samplets/kernels/kernel_function.hpp"

namespace samplets::detail::tuning {

/// Rows drawn for an exact check. They fix a mean square to about 10 %, at a twentieth of the cost
/// of a fast sum. [fits; accuracy]
inline constexpr Index checked_rows = 256;

/// The share of those rows that is drawn by risk, the rows that are certain for each kind of risk,
/// and the sources from which ridges are sought. The even rest still fixes a mean square to about
/// 12 %. [tests/sums; accuracy]
inline constexpr double risky_share = 0.375;
inline constexpr Index riskiest_rows = 4;
inline constexpr Index ridge_sources = 8;

/// A call with few targets checks this many rows or more, and one in so many: about the cost of its
/// treecode at a million sources. [tests/sums; accuracy]
inline constexpr Index least_checked_rows = 16;
inline constexpr Index targets_per_checked_row = 16;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// Rows of a kernel matrix for an exact check. Errors gather in few rows, which an even sample
/// misses, so those at risk are more likely or certain to be drawn. Each counts by the reciprocal
/// of its chance, and so sums of squares stay unbiased (Horvitz and Thompson).
class RowSample {
 public:
  /// About `count` of the targets x, which are in the order of a tree, for the sources y. `sizes`
  /// has a column per target, of what errors are likely to follow.
  RowSample(const KernelFunction& kernel, const Points& x, const Points& y, const Matrix& sizes,
            Index count, std::uint64_t seed);

  const std::vector<Index>& rows() const { return rows_; }

  /// For each row of `sampled`, which has a column per drawn row, the norm over all of them.
  Vector norms(Matrix sampled) const;

 private:
  /// The distance to the nearer neighbour in the order, passing over copies.
  static Vector isolation(const Points& x, const Vector& metric);

  /// Each column's shares of the rows' sums of squares, added up.
  static Vector shares(const Matrix& sizes);

  /// Makes the riskiest rows certain, and shares out `count` draws among the rest. What a row that
  /// becomes certain does not need goes to the others.
  static void add_in_proportion(Vector& chance, Vector risk, double count);

  /// Interpolation errs most at the ends of a box.
  static void add_extremes(Vector& chance, const Points& x, const Vector& metric);

  /// For each source, the distant target that feels it most: that is where a ridge would reach.
  static void add_ridges(Vector& chance, const KernelFunction& kernel, const Points& x,
                         const Matrix& sources);

  std::vector<Index> rows_;
  std::vector<double> weights_;
};

}  // namespace samplets::detail
