#pragma once

#include <arm_neon.h>

#include "samplets/core/simd/routines.hpp"

#define SAMPLETS_TARGET
#define SAMPLETS_OP SAMPLETS_ALWAYS_INLINE

/// The operations of portable.hpp and avx2.hpp, for arm64. Its 32 registers hold a tile of 3 × 8.
namespace samplets::detail::simd::neon {

inline constexpr const char* name = "neon";
inline constexpr Index lanes = 2;
inline constexpr int tile_cols = 8;

using Pack = float64x2_t;
using Mask = bool;  ///< whether the second lane takes part

SAMPLETS_OP uint64x2_t as_words(Pack x) { return vreinterpretq_u64_f64(x); }
SAMPLETS_OP Pack as_pack(uint64x2_t x) { return vreinterpretq_f64_u64(x); }

SAMPLETS_OP Mask first(Index count) { return count >= lanes; }
SAMPLETS_OP Pack broadcast(double x) { return vdupq_n_f64(x); }
SAMPLETS_OP Pack load(const double* p) { return vld1q_f64(p); }
SAMPLETS_OP Pack load(const double* p, Mask mask) {
  return mask ? load(p) : vcombine_f64(vld1_f64(p), vdup_n_f64(0));
}
SAMPLETS_OP Pack widen(const float* p) { return vcvt_f64_f32(vld1_f32(p)); }
SAMPLETS_OP void store(double* p, Pack x) { vst1q_f64(p, x); }
SAMPLETS_OP void store(double* p, Pack x, Mask mask) {
  mask ? store(p, x) : vst1_f64(p, vget_low_f64(x));
}
SAMPLETS_OP void prefetch(const double* p) { __builtin_prefetch(p); }
SAMPLETS_OP void prefetch_far(const double* p) { __builtin_prefetch(p, 0, 2); }
SAMPLETS_OP Pack fma(Pack a, Pack b, Pack c) { return vfmaq_f64(c, a, b); }
SAMPLETS_OP Pack min(Pack a, Pack b) { return vminnmq_f64(a, b); }
SAMPLETS_OP Pack max(Pack a, Pack b) { return vmaxnmq_f64(a, b); }
SAMPLETS_OP Pack if_less(Pack a, Pack b, Pack x) { return as_pack(vcltq_f64(a, b) & as_words(x)); }
SAMPLETS_OP Pack sqrt(Pack x) { return vsqrtq_f64(x); }
SAMPLETS_OP Pack coarse_sqrt(Pack x) { return sqrt(x); }
template <bool Coarse>
SAMPLETS_OP Pack batch_sqrt(Pack x, int /*v*/) {
  return sqrt(x);
}
SAMPLETS_OP double sum(Pack x) { return vaddvq_f64(x); }

SAMPLETS_OP Pack mantissa(Pack x, Pack& exponent) {
  const uint64x2_t biased = vshrq_n_u64(as_words(x * broadcast(1.4142135623730951)), 52);
  exponent = vcvtq_f64_u64(biased) - broadcast(1023);
  return x * as_pack(vshlq_n_u64(vdupq_n_u64(2046) - biased, 52));
}

inline constexpr double exponent_step = 1;

SAMPLETS_OP Pack scale(Pack x, Pack shifted) {
  const uint64x2_t scaled = as_words(x) + vshlq_n_u64(as_words(shifted), 52);
  return as_pack(scaled & vcgeq_f64(shifted, broadcast(rounding_shift - 1021)));
}

SAMPLETS_OP Pack with_bits(Pack x, std::uint64_t mask) {
  return vbslq_f64(vdupq_n_u64(mask), x, broadcast(1));
}

SAMPLETS_OP void load_pairs(const double* const* rows, Index k, Pack* out) {
  out[0] = vzip1q_f64(load(rows[0] + k), load(rows[1] + k));
  out[1] = vzip2q_f64(load(rows[0] + k), load(rows[1] + k));
}

using Floats = float32x4_t;
using FloatMask = Index;  ///< how many lanes take part

SAMPLETS_OP Pack only(Pack x, Mask mask) { return mask ? x : vsetq_lane_f64(0, x, 1); }
SAMPLETS_OP Floats narrow(Pack low, Pack high) {
  return vcvt_high_f32_f64(vcvt_f32_f64(low), high);
}
SAMPLETS_OP Floats splat(float x) { return vdupq_n_f32(x); }
SAMPLETS_OP Floats load(const float* p) { return vld1q_f32(p); }
SAMPLETS_OP void store(float* p, Floats x) { vst1q_f32(p, x); }
SAMPLETS_OP FloatMask first_floats(Index count) { return count; }
SAMPLETS_OP Floats load(const float* p, FloatMask count) {
  if (count == 4) return load(p);
  return Floats{p[0], count > 1 ? p[1] : 0.0F, count > 2 ? p[2] : 0.0F, 0.0F};
}
SAMPLETS_OP void store(float* p, Floats x, FloatMask count) {
  p[0] = x[0];
  if (count > 1) p[1] = x[1];
  if (count > 2) p[2] = x[2];
  if (count > 3) p[3] = x[3];
}
SAMPLETS_OP Floats fma(Floats a, Floats b, Floats c) { return vfmaq_f32(c, a, b); }
SAMPLETS_OP Floats min(Floats a, Floats b) { return vminnmq_f32(a, b); }
SAMPLETS_OP Floats sqrt(Floats x) { return vsqrtq_f32(x); }
SAMPLETS_OP float sum(Floats x) { return vaddvq_f32(x); }

SAMPLETS_OP Floats scale(Floats x, Floats shifted) {
  return vreinterpretq_f32_u32(vreinterpretq_u32_f32(x) +
                               vshlq_n_u32(vreinterpretq_u32_f32(shifted), 23));
}

#include "samplets/core/simd/tiles.inl"
// This builds on the tiles.
#include "samplets/core/simd/single.inl"
// Last, since it lists the others.
#include "samplets/core/simd/all_routines.inl"

}  // namespace samplets::detail::simd::neon

#undef SAMPLETS_OP
#undef SAMPLETS_TARGET
