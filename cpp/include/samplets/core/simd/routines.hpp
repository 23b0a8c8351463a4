#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>

#include "samplets/core/memory.hpp"

namespace samplets::detail::simd {

/// Entry (i, j) is data[i * row_stride + j * col_stride].
template <class Real>
struct OperandOf {
  const Real* data;
  Index row_stride;
  Index col_stride;

  const Real* at(Index i, Index j) const { return data + i * row_stride + j * col_stride; }
  OperandOf from(Index i, Index j) const { return {at(i, j), row_stride, col_stride}; }
  OperandOf transposed() const { return {data, col_stride, row_stride}; }
};
using Operand = OperandOf<double>;

/// C = alpha A B, or C += alpha A B, with A of size m × k, B of size k × n and C column-major.
template <class Real>
struct ProductOf {
  Index m, n, k;
  Real alpha;
  OperandOf<Real> a, b;
  bool accumulate;
  Real* c;
  Index c_stride;
};
using Product = ProductOf<double>;

/// C(rows[i], columns[j]) -= (A Bᵀ)(i, j), at least where j <= i + diagonal. A is m × k and B is
/// n × k, with the same stride; all three are column-major, and the rows ascend.
struct Downdate {
  Index m, n, k, diagonal;
  const double* a;
  const double* b;
  Index stride;
  const int* rows;
  const int* columns;
  double* c;
  Index c_stride;
};

/// A triangular matrix applied along one axis of a downward closed set of multi-indices, which
/// label the columns of x. See `PolynomialSpace::pull` and `PolynomialSpace::push`.
struct Sweep {
  const int* exponent;   ///< of each column, along the axis
  const int* next;       ///< the column whose exponent is one less, or for `push` one more
  const double* factor;  ///< lower triangular and row-major
  Index factor_stride;
  double* x;
  Index rows, cols, x_stride;
  Index first;  ///< `push` leaves the columns before this one alone
};

/// A column is the product of two earlier ones; or, unless `less` is -1, twice that less a third.
/// It is left alone if `left` is 0.
struct ColumnRule {
  int left, right, less;
};

/// What a radial formula is given, for the scaled distance r.
enum class Argument : std::uint8_t {
  square,           ///< r² + offset
  square_for_root,  ///< the same, for a formula that gains from `Coarse` roots
  short_distance,   ///< r, but at most 1000: for a formula that has died away by then
  distance,         ///< r, for a formula that is homogeneous of degree 1
};

/// The numbers that go with a radial formula. Its values are multiplied by `factor`.
struct Profile {
  double factor = 1;
  double offset = 0;
  double parameter = 0;  ///< this and the rest mean what the formula makes of them
  int order = 0;
  const double* coefficients = nullptr;
  const void* table = nullptr;
};

/// A function of s >= 0 as polynomials on sixteenths of octaves, which the leading bits of s
/// select. Their variable is the rest of the mantissa of s, from the middle of the piece.
struct OctaveTable {
  static constexpr Index n_terms = 8;
  static constexpr double start = 0x1p-64;
  static constexpr std::uint64_t within_piece = (std::uint64_t{1} << 48U) - 1;
  static constexpr double middle = 1 + 0x1p-5;

  static std::uint64_t piece_of(double s) { return (bits(s) - bits(start)) >> 48U; }

  const double* terms;
  std::uint64_t count;                  ///< of pieces; one more serves all s beyond them
  std::function<double(double)> below;  ///< for s < start
};

/// How many digits of each entry will do.
enum class Digits : std::uint8_t { seven, eight, all };

/// at_targets += K source_weights and, unless it is null, at_sources += Kᵀ target_weights, for the
/// kernel matrix K between m targets and n sources.
struct Sums {
  Index m, n, dimension;
  Operand targets, sources;  ///< column-major
  const double* source_weights;
  double* at_targets;
  const double* target_weights;
  double* at_sources;  ///< has room for whole vectors
  Digits digits;
};

/// The loops around one formula; see `SAMPLETS_FORMULA`.
struct RadialRoutines {
  void (*apply)(Profile, double* s, Index count);
  void (*apply_slope)(Profile, double* s, Index count);
  void (*add_sums)(Profile, Sums, const double* scale);
  /// For up to three axes. `at_targets` has a column of values, and then one for each axis.
  void (*add_gradients)(Profile, Sums, const double* scale);
};

/// out[j] += out_signs[j] ∘ A (in_signs[j] ∘ in[j]) for `count` vectors, which lie anywhere and
/// have room for whole packs. Without `out_signs`, out[j] is assigned; `in_signs` may be null too.
struct ListProduct {
  /// A is stored in strips of so many rows, each column-major. The last has a multiple of 8.
  static constexpr Index strip = 24;
  static constexpr Index max_count = 48;

  const double* a;
  Index rows, depth, count;
  const double* const* in;
  const double* const* in_signs;
  double* const* out;
  const double* const* out_signs;
};

/// The products of Chebyshev polynomials on a cell, at some points.
struct CellBasis {
  static constexpr int max_degree = 24;

  Index count, dimension;
  std::array<const double*, 3> coordinates;
  /// The cell's own coordinate is ((x - centre) - rest) inverse.
  std::array<double, 3> centre, rest, inverse;
  int degree;
  Index size;
  const std::array<std::uint8_t, 3>* exponents;
};

/// Like `add_sums` for seven digits, but it may decline by returning false.
using SingleSums = bool (*)(const Profile&, const Sums&, const double* scale);

/// The kernel matrix between m targets and n sources, as floats. The stride is a multiple of 16,
/// and there is room for a multiple of 8 columns.
struct SingleBlock {
  Index m, n, dimension;
  Operand targets, sources;  ///< column-major
  float* out;
  Index stride;
};

/// It may decline by returning false.
using SingleValues = bool (*)(const Profile&, const SingleBlock&, const double* scale);

/// For x with at least one row. Unless `copy` is null, x is also copied there without gaps, and up
/// to a vector beyond is overwritten.
template <class Real>
using ColumnNorms = void (*)(const Real* x, Index rows, Index cols, Index stride, Real* out,
                             Real* copy);

/// The loops in single precision. The portable set has none, and leaves them all null.
struct SingleRoutines {
  /// For an A with contiguous columns that stays in cache.
  void (*product)(const ProductOf<float>&);
  ColumnNorms<float> squared_column_norms;
  /// For r, and for exp(-r) or with order 1 (1 + r) exp(-r).
  SingleSums distance_sums;
  SingleSums decay_sums;
  SingleValues decay_values;
};

/// The inner loops of the library, compiled once for each instruction set.
struct Routines {
  const char* name;
  void (*product)(const Product&);
  void (*downdate)(const Downdate&);
  /// Qᵀ x for a square Q that streams from memory: the first entries, and the rest.
  void (*two_scale)(const double* q, Index size, const double* x, Index n_scaling, double* scaling,
                    double* samplets);
  void (*pull)(const Sweep&);
  void (*push)(const Sweep&);
  /// x -= (x v) vᵀ for the column-major x of size rows × cols.
  void (*reflect)(double* x, Index rows, Index cols, Index stride, const double* v);
  /// x = x L⁻ᵀ, for at most eight columns and the lower triangle L of `lower`.
  void (*substitute)(double* x, Index rows, Index cols, Index stride, Operand lower);
  /// Fills the columns in order, each by its rule.
  void (*multiply_columns)(double* x, Index rows, Index stride, Index cols,
                           const ColumnRule* rules);
  ColumnNorms<double> squared_column_norms;
  /// The sum of the squares of the entries smaller than `bound`, which `zero` sets to zero.
  double (*small_squares)(double* x, Index count, double bound, bool zero);
  /// out(i, j) = sum over the axes a of (scale[a] (x(i, a) - y(j, a)))²; x is column-major.
  void (*squared_distances)(Operand x, Index m, Operand y, Index n, const double* scale,
                            Index dimension, double* out);
  /// out = A Aᵀ x, for the column-major A of floats whose rows are whole vectors.
  void (*gram_product)(const float* a, Index rows, Index cols, const double* x, double* out);
  void (*list_product)(ListProduct);
  /// For the matrix B with a row per point: out = B, out += Bᵀ in and out += B in.
  void (*cell_polynomials)(const CellBasis&, const double* unused, double* out);
  void (*cell_moments)(const CellBasis&, const double* in, double* out);
  void (*cell_values)(const CellBasis&, const double* in, double* out);
  SingleRoutines single;
  /// The sum of the first `used` rows times their weights. `out` is written in whole sixteens.
  void (*weigh_rows)(const float* rows, Index size, const float* weights, Index used, double* out);
  /// Each row times x, which zeros fill up to whole eights. The array goes on for `rows_ahead`.
  void (*row_products)(const float* rows, Index size, const double* x, float* out);
};

inline constexpr Index rows_ahead = 1024;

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

/// The coefficients of a nearly best polynomial for exp(-x) on [-reach, reach] that is exact at 0:
/// the Taylor series of (exp(-x) - 1) / x, less the Chebyshev polynomials that take out its last
/// terms.
constexpr std::array<double, 20> decay_series(int degree, double reach) {
  std::array<double, 20> terms{};
  for (int k = 0; k < 20; ++k)
    terms[k] = k % 2 == 0 ? inverse_factorials[k] : -inverse_factorials[k];
  for (int n = 18; n >= degree; --n) {
    double part = terms[n + 1];
    for (int k = n, m = 1; k >= 0; k -= 2, ++m) {
      terms[k + 1] -= part;
      part *= -reach * reach * k * (k - 1) / (4.0 * m * (n - m));
    }
  }
  return terms;
}

/// Adding this rounds a small double to an integer, which is left in the low bits of the sum.
inline constexpr double rounding_shift = 0x1.8p52;

inline float* float_buffer(Index size) {
  SAMPLETS_PER_THREAD(buffer, Buffer);
  return reinterpret_cast<float*>(buffer.reserve(ceil_div(size, 2)));
}

inline Buffer& packing_buffer() {
  SAMPLETS_PER_THREAD(buffer, Buffer);
  return buffer;
}

}  // namespace samplets::detail::simd

#if defined(__GNUC__)
#if defined(__clang__) || __GNUC__ >= 12
#define SAMPLETS_UNROLL _Pragma("GCC unroll 16")
#else  // it misplaces a pragma in a macro's argument, and unrolls these loops by itself at -O3
#define SAMPLETS_UNROLL
#endif
#define SAMPLETS_ALWAYS_INLINE __attribute__((always_inline)) inline
#else
#define SAMPLETS_UNROLL
#define SAMPLETS_ALWAYS_INLINE inline
#endif

/// Formulas work on `Batch` packs in lockstep, which hides the latency of their long dependency
/// chains.
#define SAMPLETS_EACH(v) \
  SAMPLETS_UNROLL        \
  for (int v = 0; v < Batch; ++v)  // NOLINT(bugprone-macro-parentheses)
