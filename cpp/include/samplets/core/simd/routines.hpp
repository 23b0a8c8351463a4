#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "samplets/core/memory.hpp"

namespace samplets::detail::simd {

/// Entry (i, j) is data[i * row_stride + j * col_stride].
struct Operand {
  const double* data;
  Index row_stride;
  Index col_stride;

  const double* at(Index i, Index j) const { return data + i * row_stride + j * col_stride; }
  Operand from(Index i, Index j) const { return {at(i, j), row_stride, col_stride}; }
  Operand transposed() const { return {data, col_stride, row_stride}; }
};

/// C = alpha A B, or C += alpha A B, with A of size m × k, B of size k × n and C column-major.
struct Product {
  Index m, n, k;
  double alpha;
  Operand a, b;
  bool accumulate;
  double* c;
  Index c_stride;
};

/// A triangular matrix applied along one axis of a downward closed set of multi-indices, which
/// label the columns of x. See `PolynomialSpace::pull` and `PolynomialSpace::push`.
struct Sweep {
  const int* exponent;  ///< of each column, along the axis
  const int* below;     ///< the column whose exponent is one less
  const double* factor;  ///< lower triangular and row-major
  Index factor_stride;
  double* x;
  Index rows, cols, x_stride;
};

/// The inner loops of the library, compiled once for each instruction set.
struct Routines {
  const char* name;
  void (*product)(const Product&);
  void (*pull)(const Sweep&);
  void (*push)(const Sweep&);
  /// x -= (x v) vᵀ for the column-major x of size rows × cols.
  void (*reflect)(double* x, Index rows, Index cols, Index stride, const double* v);
  /// For a contiguous x with at least one row.
  void (*squared_column_norms)(const double* x, Index rows, Index cols, double* out);
  /// out(i, j) = sum over the axes a of (scale[a] (x(i, a) - y(j, a)))²; x is column-major.
  void (*squared_distances)(Operand x, Index m, Operand y, Index n, const double* scale,
                            Index dimension, double* out);
  /// s = p(z) exp(-z) with z = sqrt(s), for the polynomial p with these coefficients.
  void (*polynomial_decay)(double* s, Index count, const double* coefficients, Index degree);
  /// s = factor exp(rate s), for rate s <= 0.
  void (*exponential)(double* s, Index count, double rate, double factor);
  /// s = sin²(π sqrt(s)).
  void (*squared_sine)(double* s, Index count);
};

/// 1 / k!
inline constexpr std::array<double, 23> inverse_factorials = [] {
  std::array<double, 23> values{1};
  double factorial = 1;
  for (std::size_t k = 1; k < values.size(); ++k) {
    factorial *= static_cast<double>(k);
    values[k] = 1 / factorial;
  }
  return values;
}();

/// Adding this rounds a small double to an integer, which is left in the low bits of the sum.
inline constexpr double rounding_shift = 0x1.8p52;

inline Buffer& packing_buffer() {
  static thread_local Buffer buffer;
  return buffer;
}

}  // namespace samplets::detail::simd

#if defined(__GNUC__)
#define SAMPLETS_UNROLL _Pragma("GCC unroll 16")
#define SAMPLETS_ALWAYS_INLINE __attribute__((always_inline)) inline
#else
#define SAMPLETS_UNROLL
#define SAMPLETS_ALWAYS_INLINE inline
#endif
