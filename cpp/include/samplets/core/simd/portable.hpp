#pragma once

#include "samplets/core/simd/routines.hpp"

#define SAMPLETS_TARGET
#define SAMPLETS_OP SAMPLETS_ALWAYS_INLINE

/// Two lanes through Eigen, which maps them to what the compiler may assume.
namespace samplets::detail::simd::portable {

inline constexpr const char* name = "portable";
inline constexpr Index lanes = 2;
inline constexpr int tile_cols = 4;

using Pack = Eigen::Array2d;
using Mask = bool;  ///< whether the second lane takes part

SAMPLETS_OP Mask first(Index count) { return count >= lanes; }
SAMPLETS_OP Pack broadcast(double x) { return Pack::Constant(x); }
SAMPLETS_OP Pack load(const double* p) { return Pack::Map(p); }
SAMPLETS_OP Pack load(const double* p, Mask mask) { return mask ? load(p) : Pack(*p, 0.0); }
SAMPLETS_OP Pack widen(const float* p) {
  return {static_cast<double>(p[0]), static_cast<double>(p[1])};
}
SAMPLETS_OP void store(double* p, const Pack& x) { Pack::Map(p) = x; }
SAMPLETS_OP void store(double* p, const Pack& x, Mask mask) {
  p[0] = x[0];
  if (mask) p[1] = x[1];
}
SAMPLETS_OP void prefetch(const double* /*unused*/) {}
/// Only into the second level of the cache.
SAMPLETS_OP void prefetch_far(const double* /*unused*/) {}
SAMPLETS_OP Pack fma(const Pack& a, const Pack& b, const Pack& c) { return a * b + c; }
SAMPLETS_OP Pack min(const Pack& a, const Pack& b) { return a.min(b); }
SAMPLETS_OP Pack max(const Pack& a, const Pack& b) { return a.max(b); }
/// x where a < b, and else zero.
SAMPLETS_OP Pack if_less(const Pack& a, const Pack& b, const Pack& x) {
  return (a < b).select(x, 0.0);
}
SAMPLETS_OP Pack sqrt(const Pack& x) { return x.sqrt(); }
SAMPLETS_OP Pack coarse_sqrt(const Pack& x) { return sqrt(x); }
template <bool Coarse>
SAMPLETS_OP Pack batch_sqrt(const Pack& x, int /*v*/) {
  return sqrt(x);
}
SAMPLETS_OP double sum(const Pack& x) { return x[0] + x[1]; }

/// Splits a normal x > 0 into m 2^exponent with 1/2 <= m² <= 2, and returns m.
SAMPLETS_OP Pack mantissa(const Pack& x, Pack& exponent) {
  Pack inverse_power;
  for (Index i = 0; i < lanes; ++i) {
    const std::uint64_t biased = bits(x[i] * 1.4142135623730951) >> 52U;
    const std::uint64_t word = (2046 - biased) << 52U;
    exponent[i] = static_cast<double>(biased) - 1023;
    std::memcpy(&inverse_power[i], &word, sizeof(word));
  }
  return x * inverse_power;
}

inline constexpr double exponent_step = 1;

/// x 2ⁿ, given n + rounding_shift; zero for n < -1021.
SAMPLETS_OP Pack scale(const Pack& x, const Pack& shifted) {
  Pack power;
  for (Index i = 0; i < lanes; ++i) {
    const auto n = static_cast<std::int64_t>(shifted[i] - rounding_shift);
    const std::uint64_t bits = n < -1021 ? 0 : static_cast<std::uint64_t>(n + 1023) << 52U;
    std::memcpy(&power[i], &bits, sizeof(bits));
  }
  return x * power;
}

/// 1 with these bits of the mantissa of x.
SAMPLETS_OP Pack with_bits(const Pack& x, std::uint64_t mask) {
  Pack result;
  for (Index i = 0; i < lanes; ++i) {
    const std::uint64_t word = (bits(x[i]) & mask) | bits(1);
    std::memcpy(&result[i], &word, sizeof(word));
  }
  return result;
}

/// Lane i of out[0] and out[1] becomes rows[i][k] and rows[i][k + 1].
SAMPLETS_OP void load_pairs(const double* const* rows, Index k, Pack* out) {
  out[0] = Pack(rows[0][k], rows[1][k]);
  out[1] = Pack(rows[0][k + 1], rows[1][k + 1]);
}

inline constexpr SingleRoutines single_routines{};

#include "samplets/core/simd/tiles.inl"
// Last, since it lists the others.
#include "samplets/core/simd/all_routines.inl"

}  // namespace samplets::detail::simd::portable

#undef SAMPLETS_OP
#undef SAMPLETS_TARGET
