#pragma once

#include <immintrin.h>

#include "samplets/core/simd/routines.hpp"

#define SAMPLETS_AVX512 __attribute__((target("avx512f,avx2,fma")))
#define SAMPLETS_TARGET SAMPLETS_AVX512
#define SAMPLETS_OP SAMPLETS_TARGET SAMPLETS_ALWAYS_INLINE

namespace samplets::detail::simd::avx512 {

inline constexpr const char* name = "avx512";
inline constexpr Index lanes = 8;
inline constexpr int tile_cols = 8;

using Pack = __m512d;
using Mask = __mmask8;

// Zero-masked forms stand in for the plain ones, in which GCC 12 sees uninitialised variables.
inline constexpr Mask all = 0xFF;

SAMPLETS_OP Mask first(Index count) {
  return count >= lanes ? all : static_cast<Mask>((1U << static_cast<unsigned>(count)) - 1);
}
SAMPLETS_OP Pack broadcast(double x) { return _mm512_set1_pd(x); }
SAMPLETS_OP Pack load(const double* p) { return _mm512_loadu_pd(p); }
SAMPLETS_OP Pack load(const double* p, Mask mask) { return _mm512_maskz_loadu_pd(mask, p); }
SAMPLETS_OP Pack widen(const float* p) { return _mm512_maskz_cvtps_pd(all, _mm256_loadu_ps(p)); }
SAMPLETS_OP void store(double* p, Pack x) { _mm512_storeu_pd(p, x); }
SAMPLETS_OP void store(double* p, Pack x, Mask mask) { _mm512_mask_storeu_pd(p, mask, x); }
SAMPLETS_OP void prefetch(const double* p) { __builtin_prefetch(p); }
SAMPLETS_OP void prefetch_far(const double* p) { __builtin_prefetch(p, 0, 2); }
SAMPLETS_OP Pack fma(Pack a, Pack b, Pack c) { return _mm512_fmadd_pd(a, b, c); }
SAMPLETS_OP Pack min(Pack a, Pack b) { return _mm512_maskz_min_pd(all, a, b); }
SAMPLETS_OP Pack max(Pack a, Pack b) { return _mm512_maskz_max_pd(all, a, b); }
SAMPLETS_OP Pack if_less(Pack a, Pack b, Pack x) {
  return _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), x);
}

SAMPLETS_OP double sum(Pack x) {
  const __m256d four =
      _mm512_maskz_extractf64x4_pd(all, x, 0) + _mm512_maskz_extractf64x4_pd(all, x, 1);
  const __m128d two = _mm256_castpd256_pd128(four) + _mm256_extractf128_pd(four, 1);
  return two[0] + two[1];
}

/// For finite x, within an ulp: x e / sqrt(1 - d) as a series in the defect d = 1 - x e² of the
/// 14-bit reciprocal estimate e. That is four times as fast as the instruction.
SAMPLETS_OP Pack sqrt(Pack x) {
  const Pack estimate = _mm512_maskz_rsqrt14_pd(all, max(x, broadcast(1e-300)));
  const Pack root = x * estimate;
  const Pack defect = _mm512_fnmadd_pd(root, estimate, broadcast(1));
  const Pack series = fma(fma(defect, broadcast(0.3125), broadcast(0.375)), defect, broadcast(0.5));
  return fma(root * defect, series, root);
}

/// To eight digits, for x > 0.
SAMPLETS_OP Pack coarse_sqrt(Pack x) {
  const Pack estimate = _mm512_maskz_rsqrt14_pd(all, x);
  const Pack root = x * estimate;
  return root * _mm512_fnmadd_pd(root * estimate, broadcast(0.5), broadcast(1.5));
}

/// For pack v of a batch. The divider is slow but otherwise idle, so it takes the first.
template <bool Coarse>
SAMPLETS_OP Pack batch_sqrt(Pack x, int v) {
  if (Coarse) return coarse_sqrt(x);
  return v == 0 ? _mm512_maskz_sqrt_pd(all, x) : sqrt(x);
}

/// A table in two registers supplies the fractional powers of two, which shortens the series of
/// exp.
inline constexpr double exponent_step = 1.0 / 16;

/// x 2ⁿ, given n + rounding_shift exponent_step; zero for n < -1021.
SAMPLETS_OP Pack scale(Pack x, Pack shifted) {
  const Pack low = {1.0,
                    1.0442737824274138,
                    1.0905077326652577,
                    1.1387886347566916,
                    1.189207115002721,
                    1.241857812073484,
                    1.2968395546510096,
                    1.3542555469368927};
  const Pack high = {1.4142135623730951, 1.4768261459394993, 1.5422108254079407,
                     1.6104903319492543, 1.681792830507429,  1.7562521603732995,
                     1.8340080864093424, 1.9152065613971474};
  const Pack fraction = _mm512_permutex2var_pd(low, _mm512_castpd_si512(shifted), high);
  const Pack n = shifted - broadcast(rounding_shift * exponent_step);
  return _mm512_maskz_scalef_pd(_mm512_cmp_pd_mask(n, broadcast(-1021), _CMP_GE_OQ), x * fraction,
                                n);
}

/// Splits a normal x > 0 into m 2^exponent with 1/2 <= m² <= 2, and returns m.
SAMPLETS_OP Pack mantissa(Pack x, Pack& exponent) {
  exponent = _mm512_maskz_getexp_pd(all, x * broadcast(1.4142135623730951));
  return _mm512_maskz_scalef_pd(all, x, -exponent);
}

/// 1 with these bits of the mantissa of x.
SAMPLETS_OP Pack with_bits(Pack x, std::uint64_t mask) {
  const __m512i kept = _mm512_castpd_si512(x) & _mm512_set1_epi64(static_cast<long long>(mask));
  return _mm512_castsi512_pd(kept | _mm512_castpd_si512(broadcast(1)));
}

/// Lane i of out[0] and out[1] becomes rows[i][k] and rows[i][k + 1].
SAMPLETS_OP void load_pairs(const double* const* rows, Index k, Pack* out) {
  Pack half[2];
  SAMPLETS_UNROLL
  for (int h = 0; h < 2; ++h) {
    __m512 pairs = _mm512_setzero_ps();
    SAMPLETS_UNROLL
    for (unsigned i = 0; i < 4; ++i) {
      pairs = _mm512_mask_broadcast_f32x4(pairs, static_cast<__mmask16>(15U << (4 * i)),
                                          _mm_castpd_ps(_mm_loadu_pd(rows[2 * i + h] + k)));
    }
    half[h] = _mm512_castps_pd(pairs);
  }
  out[0] = _mm512_maskz_unpacklo_pd(all, half[0], half[1]);
  out[1] = _mm512_maskz_unpackhi_pd(all, half[0], half[1]);
}

using Floats = __m512;
using FloatMask = __mmask16;

inline constexpr __mmask16 all_floats = 0xFFFF;

SAMPLETS_OP Pack only(Pack x, Mask mask) { return _mm512_maskz_mov_pd(mask, x); }
SAMPLETS_OP Floats narrow(Pack low, Pack high) {
  const __m256d first_half = _mm256_castps_pd(_mm512_maskz_cvtpd_ps(all, low));
  const __m256d second_half = _mm256_castps_pd(_mm512_maskz_cvtpd_ps(all, high));
  return _mm512_castpd_ps(
      _mm512_maskz_insertf64x4(all, _mm512_maskz_broadcast_f64x4(all, first_half), second_half, 1));
}
SAMPLETS_OP Floats splat(float x) { return _mm512_set1_ps(x); }
SAMPLETS_OP Floats load(const float* p) { return _mm512_loadu_ps(p); }
SAMPLETS_OP void store(float* p, Floats x) { _mm512_storeu_ps(p, x); }
SAMPLETS_OP FloatMask first_floats(Index count) {
  return static_cast<FloatMask>((1U << static_cast<unsigned>(count)) - 1);
}
SAMPLETS_OP Floats load(const float* p, FloatMask mask) { return _mm512_maskz_loadu_ps(mask, p); }
SAMPLETS_OP void store(float* p, Floats x, FloatMask mask) { _mm512_mask_storeu_ps(p, mask, x); }
SAMPLETS_OP Floats fma(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }
SAMPLETS_OP Floats min(Floats a, Floats b) { return _mm512_maskz_min_ps(all_floats, a, b); }
SAMPLETS_OP float sum(Floats x) {
  const __m256 eight = _mm256_castpd_ps(_mm512_maskz_extractf64x4_pd(all, _mm512_castps_pd(x), 0)) +
                       _mm256_castpd_ps(_mm512_maskz_extractf64x4_pd(all, _mm512_castps_pd(x), 1));
  const __m128 four = _mm256_castps256_ps128(eight) + _mm256_extractf128_ps(eight, 1);
  return (four[0] + four[2]) + (four[1] + four[3]);
}

/// For a normal x > 0.
SAMPLETS_OP Floats sqrt(Floats x) {
  const Floats estimate = _mm512_maskz_rsqrt14_ps(all_floats, x);
  const Floats root = x * estimate;
  return fma(_mm512_fnmadd_ps(root, root, x), estimate * splat(0.5F), root);
}

/// x 2ⁿ, given n + 1.5 · 2²³.
SAMPLETS_OP Floats scale(Floats x, Floats shifted) {
  return _mm512_maskz_scalef_ps(all_floats, x, shifted - splat(0x1.8p23F));
}

#include "samplets/core/simd/tiles.inl"
// This builds on the tiles.
#include "samplets/core/simd/single.inl"
// Last, since it lists the others.
#include "samplets/core/simd/all_routines.inl"

}  // namespace samplets::detail::simd::avx512

#undef SAMPLETS_OP
#undef SAMPLETS_TARGET
