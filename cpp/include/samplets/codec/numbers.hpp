#pragma once

// Integers as binary decisions. They are words, so that damaged ones wrap and never overflow.

#include <algorithm>

#include "samplets/codec/range_coder.hpp"
#include "samplets/core/simd/routines.hpp"

namespace samplets::detail::codec {

/// 0, 1, −1, 2, … become 0, 1, 2, 3, …
inline Word folded(Word x) { return ((Word{0} - x) << 1U) ^ (Word{0} - ((Word{0} - x) >> 63U)); }
inline Word unfolded(Word z) { return Word{0} - ((z >> 1U) ^ (Word{0} - (z & 1U))); }
inline Word magnitude(Word x) { return x >> 63U != 0 ? Word{0} - x : x; }

/// Keeps sums of a few hundred magnitudes in range.
inline Word capped(Word x) { return std::min(x, Word{1} << 54U); }

template <class Coder>
SAMPLETS_ALWAYS_INLINE Word plain_bits(Coder& coder, Word value, int count) {
  Word result = 0;
  for (; count > 16; count -= 16)
    result = result << 16U | coder.few_bits(value >> (count - 16), 16);
  return count == 0 ? result : result << count | coder.few_bits(value, count);
}

/// The last `count` bits, each in the context of those before it. It takes 2^count models.
template <class Coder>
Word tree_bits(Coder& coder, Bit* models, Word value, int count) {
  Word node = 1;
  for (int i = count - 1; i >= 0; --i) {
    node = 2 * node + static_cast<Word>(coder.bit(models[node], (value >> i & 1U) != 0));
  }
  return node - (Word{1} << count);
}

/// Golomb's code with learnt quotients, for numbers whose size can be guessed.
template <int Kinds>
class SizedNumbers {
 public:
  /// `expected` is 16 times the guess at z. Where that is small, each `kind` learns by itself.
  template <class Coder>
  SAMPLETS_ALWAYS_INLINE Word code(Coder& coder, Word z, Word expected, int kind = 0) {
    const int octave = bit_length(expected | 1U) - 1;
    const int plain = std::max(octave - 4, 0);
    const auto half = static_cast<int>(expected << 1U >> octave & 1U);
    const int size = expected == 0 ? 0 : 2 * std::min(octave, octaves - 1) + half + 1;
    auto& models = quotients_[octave < 6 ? kind : 0][size];
    const Word quotient = z >> plain;
    Word q = 0;
    while (q < unary && coder.bit(models[q], quotient > q)) ++q;
    if (q == unary) q += large(coder, quotient - unary + 1) - 1;
    return q << plain | plain_bits(coder, z, plain);
  }

 private:
  static constexpr int octaves = 10;
  static constexpr Word unary = 12;

  /// Elias's gamma code.
  template <class Coder>
  Word large(Coder& coder, Word x) {
    const int wanted = bit_length(x) - 1;
    int count = 0;
    while (count < 63 && coder.bit(lengths_[count], wanted > count)) ++count;
    return Word{1} << count | plain_bits(coder, x, count);
  }

  std::array<std::array<std::array<Bit, unary>, 2 * octaves + 1>, Kinds> quotients_;
  std::array<Bit, 63> lengths_;
};

/// Independent numbers of any distribution: it learns sign, length and leading bits.
class Histogram {
 public:
  /// No magnitude has more than `width` bits.
  explicit Histogram(int width)
      : width_(width), depth_(bit_length(width)), leading_((2 * width + 2) << learnt) {}

  template <class Coder>
  Word code(Coder& coder, Word x) {
    if (width_ == 0) return 0;
    const int negative = coder.bit(sign_, x >> 63U != 0) ? 1 : 0;
    const Word size = magnitude(x);
    const auto found = tree_bits(coder, lengths_[negative].data(), bit_length(size), depth_);
    const int count = std::min(static_cast<int>(found), width_);
    if (count == 0) return 0;
    const int modelled = std::min(count - 1, learnt);
    const int rest = count - 1 - modelled;
    Bit* models = &leading_[(2 * count + negative) << learnt];
    Word result = Word{1} << modelled | tree_bits(coder, models, size >> rest, modelled);
    result = result << rest | plain_bits(coder, size, rest);
    return negative != 0 ? Word{0} - result : result;
  }

 private:
  static constexpr int learnt = 4;

  int width_;
  int depth_;
  Bit sign_;
  std::array<std::array<Bit, 128>, 2> lengths_;
  std::vector<Bit> leading_;
};

}  // namespace samplets::detail::codec
