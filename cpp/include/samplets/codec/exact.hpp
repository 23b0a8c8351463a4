#pragma once

// Arithmetic that every machine repeats bit for bit. IEEE sums, quotients and roots do, but a
// compiler may fuse a product with a sum. So all that the decoder multiplies are two floats, whose
// product is exact as a double, fused or not. Every constant and every order of summation that the
// decoder reaches is part of the format; the fixtures fail if one changes.

#include <cfloat>
#include <cmath>

#include "samplets/core/types.hpp"

namespace samplets::detail::codec {

/// False for the x87 unit, which keeps more digits than a double has.
inline constexpr bool rounds_each_operation = FLT_EVAL_METHOD == 0 || FLT_EVAL_METHOD == 16;

using Word = std::uint64_t;
using Integer = std::int64_t;

inline double times(float a, float b) { return static_cast<double>(a) * static_cast<double>(b); }

/// Never subnormal, since some hosts flush those to zero.
inline float narrow(double x) { return static_cast<float>((x + 0x1p-30) - 0x1p-30); }

template <class To, class From>
To same_bits(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to{};
  std::memcpy(&to, &from, sizeof(to));
  return to;
}

inline int bit_length(Word x) {
#ifdef __GNUC__
  return x == 0 ? 0 : 64 - __builtin_clzll(x);
#else
  int count = 0;
  for (; x != 0; x >>= 1U) ++count;
  return count;
#endif
}

/// For |x| below 2⁶²; unlike `llround` it needs no call.
inline Integer nearest(double x) {
  const auto whole = static_cast<Integer>(x);
  return whole + static_cast<Integer>(2 * (x - static_cast<double>(whole)));
}

/// Whether |a − b| ≤ bound holds before the difference is rounded.
inline bool within(double a, double b, double bound) {
  const double gap = a - b;
  if (std::abs(gap) != bound) return std::abs(gap) < bound;
  const double part = gap - a;
  const double lost = (a - (gap - part)) - (b + part);  // Knuth's two-sum
  return gap > 0 ? lost <= 0 : lost >= 0;
}

/// A term of a checksum. The terms are added, so that their order is free.
inline Word hashed(double value, Index position) {
  Word z = bits(value) + 0x9e3779b97f4a7c15ULL * static_cast<Word>(position + 1);
  z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111ebULL;
  return z ^ (z >> 31U);
}

}  // namespace samplets::detail::codec
