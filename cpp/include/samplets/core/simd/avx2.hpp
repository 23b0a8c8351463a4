#pragma once

#include <immintrin.h>

#include "samplets/core/simd/routines.hpp"

#define SAMPLETS_AVX2 __attribute__((target("avx2,fma")))
#define SAMPLETS_TARGET SAMPLETS_AVX2
#define SAMPLETS_OP SAMPLETS_TARGET SAMPLETS_ALWAYS_INLINE

namespace samplets::detail::simd::avx2 {

inline constexpr const char* name = "avx2";
inline constexpr Index lanes = 4;
inline constexpr int tile_cols = 4;

using Pack = __m256d;
using Mask = __m256i;

SAMPLETS_OP Mask first(Index count) {
  return _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
}
SAMPLETS_OP Pack broadcast(double x) { return _mm256_set1_pd(x); }
SAMPLETS_OP Pack load(const double* p) { return _mm256_loadu_pd(p); }
SAMPLETS_OP Pack load(const double* p, Mask mask) { return _mm256_maskload_pd(p, mask); }
SAMPLETS_OP Pack widen(const float* p) { return _mm256_cvtps_pd(_mm_loadu_ps(p)); }
SAMPLETS_OP void store(double* p, Pack x) { _mm256_storeu_pd(p, x); }
SAMPLETS_OP void store(double* p, Pack x, Mask mask) { _mm256_maskstore_pd(p, mask, x); }
SAMPLETS_OP void prefetch(const double* p) { __builtin_prefetch(p); }
SAMPLETS_OP void prefetch_far(const double* p) { __builtin_prefetch(p, 0, 2); }
SAMPLETS_OP Pack fma(Pack a, Pack b, Pack c) { return _mm256_fmadd_pd(a, b, c); }
SAMPLETS_OP Pack min(Pack a, Pack b) { return _mm256_min_pd(a, b); }
SAMPLETS_OP Pack max(Pack a, Pack b) { return _mm256_max_pd(a, b); }
SAMPLETS_OP Pack if_less(Pack a, Pack b, Pack x) {
  return _mm256_and_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ), x);
}
SAMPLETS_OP Pack sqrt(Pack x) { return _mm256_sqrt_pd(x); }
SAMPLETS_OP Pack coarse_sqrt(Pack x) { return sqrt(x); }

/// For pack v of a batch, and normal x > 0. The divider is the bottleneck, so the fourth pack goes
/// to the multipliers: halving the exponent gives e within 4 % of 1 / sqrt(x), and two series in
/// the defect d = 1 - x e² refine it.
template <bool Coarse>
SAMPLETS_OP Pack batch_sqrt(Pack x, int v) {
  if (v != 3) return sqrt(x);
  const __m256i halved = _mm256_srli_epi64(_mm256_castpd_si256(x), 1);
  Pack estimate = _mm256_castsi256_pd(_mm256_set1_epi64x(0x5FE6EB50C7B537A9) - halved);
  Pack defect = _mm256_fnmadd_pd(x * estimate, estimate, broadcast(1));
  estimate = fma(estimate * defect, fma(defect, broadcast(0.375), broadcast(0.5)), estimate);
  const Pack root = x * estimate;
  defect = _mm256_fnmadd_pd(root, estimate, broadcast(1));
  Pack series = broadcast(0.375);
  if (!Coarse) series = fma(fma(defect, broadcast(0.2734375), broadcast(0.3125)), defect, series);
  return fma(root * defect, fma(series, defect, broadcast(0.5)), root);
}

SAMPLETS_OP double sum(Pack x) { return (x[0] + x[2]) + (x[1] + x[3]); }

/// Splits a normal x > 0 into m 2^exponent with 1/2 <= m² <= 2, and returns m.
SAMPLETS_OP Pack mantissa(Pack x, Pack& exponent) {
  const __m256i biased =
      _mm256_srli_epi64(_mm256_castpd_si256(x * broadcast(1.4142135623730951)), 52);
  exponent =
      _mm256_or_pd(_mm256_castsi256_pd(biased), broadcast(0x1p52)) - broadcast(0x1p52 + 1023);
  return x * _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_set1_epi64x(2046) - biased, 52));
}

inline constexpr double exponent_step = 1;

/// x 2ⁿ for x near 1, given n + rounding_shift; zero for n < -1021.
SAMPLETS_OP Pack scale(Pack x, Pack shifted) {
  const __m256i exponent = _mm256_slli_epi64(_mm256_castpd_si256(shifted), 52);
  const Pack scaled = _mm256_castsi256_pd(_mm256_add_epi64(_mm256_castpd_si256(x), exponent));
  return _mm256_and_pd(scaled,
                       _mm256_cmp_pd(shifted, broadcast(rounding_shift - 1021), _CMP_GE_OQ));
}

/// 1 with these bits of the mantissa of x.
SAMPLETS_OP Pack with_bits(Pack x, std::uint64_t mask) {
  const Pack kept = _mm256_castsi256_pd(_mm256_set1_epi64x(static_cast<long long>(mask)));
  return _mm256_or_pd(_mm256_and_pd(x, kept), broadcast(1));
}

/// Lane i of out[0] and out[1] becomes rows[i][k] and rows[i][k + 1].
SAMPLETS_OP void load_pairs(const double* const* rows, Index k, Pack* out) {
  const Pack even = _mm256_loadu2_m128d(rows[2] + k, rows[0] + k);
  const Pack odd = _mm256_loadu2_m128d(rows[3] + k, rows[1] + k);
  out[0] = _mm256_unpacklo_pd(even, odd);
  out[1] = _mm256_unpackhi_pd(even, odd);
}

using Floats = __m256;
using FloatMask = Mask;

SAMPLETS_OP Pack only(Pack x, Mask mask) { return _mm256_and_pd(x, _mm256_castsi256_pd(mask)); }
SAMPLETS_OP Floats narrow(Pack low, Pack high) {
  return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low));
}
SAMPLETS_OP Floats splat(float x) { return _mm256_set1_ps(x); }
SAMPLETS_OP Floats load(const float* p) { return _mm256_loadu_ps(p); }
SAMPLETS_OP void store(float* p, Floats x) { _mm256_storeu_ps(p, x); }
SAMPLETS_OP Mask first_floats(Index count) {
  return _mm256_cmpgt_epi32(_mm256_set1_epi32(static_cast<int>(count)),
                            _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
SAMPLETS_OP Floats load(const float* p, Mask mask) { return _mm256_maskload_ps(p, mask); }
SAMPLETS_OP void store(float* p, Floats x, Mask mask) { _mm256_maskstore_ps(p, mask, x); }
SAMPLETS_OP Floats fma(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
SAMPLETS_OP Floats min(Floats a, Floats b) { return _mm256_min_ps(a, b); }
SAMPLETS_OP Floats sqrt(Floats x) { return _mm256_sqrt_ps(x); }
SAMPLETS_OP float sum(Floats x) {
  const __m128 four = _mm256_castps256_ps128(x) + _mm256_extractf128_ps(x, 1);
  return (four[0] + four[2]) + (four[1] + four[3]);
}

/// x 2ⁿ for x near 1 and a small n, given n + 1.5 · 2²³.
SAMPLETS_OP Floats scale(Floats x, Floats shifted) {
  const __m256i exponent = _mm256_slli_epi32(_mm256_castps_si256(shifted), 23);
  return _mm256_castsi256_ps(_mm256_add_epi32(_mm256_castps_si256(x), exponent));
}

#include "samplets/core/simd/tiles.inl"
// This builds on the tiles.
#include "samplets/core/simd/single.inl"
// Last, since it lists the others.
#include "samplets/core/simd/all_routines.inl"

}  // namespace samplets::detail::simd::avx2

#undef SAMPLETS_OP
#undef SAMPLETS_TARGET
