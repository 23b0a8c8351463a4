#pragma once

// The layout of the bytes, which docs/codec.md describes.

#include "samplets/api/codec.hpp"
#include "samplets/codec/numbers.hpp"
#include "samplets/codec/portable_basis.hpp"
#include "samplets/codec/recipe.hpp"

namespace samplets {

namespace detail::codec {

inline constexpr std::array<std::uint8_t, 3> magic{0x89, 'S', 'C'};
inline constexpr std::uint8_t stream_version = 1;

inline std::uint32_t crc32(Span bytes) {
  static constexpr auto tables = [] {
    std::array<std::array<std::uint32_t, 256>, 4> t{};
    for (std::uint32_t i = 0; i < 256; ++i) {
      std::uint32_t x = i;
      for (int bit = 0; bit < 32; ++bit) {
        x = (x >> 1U) ^ ((x & 1U) * 0xedb88320U);
        t[bit / 8][i] = x;
      }
    }
    return t;
  }();
  std::uint32_t crc = ~0U;
  Index i = 0;
  for (; i + 4 <= bytes.size; i += 4) {
    const std::uint32_t old = std::exchange(crc, 0);
    for (int k = 0; k < 4; ++k) crc ^= tables[3 - k][((old >> (8 * k)) ^ bytes.data[i + k]) & 255U];
  }
  for (; i < bytes.size; ++i) crc = (crc >> 8U) ^ tables[0][(crc ^ bytes.data[i]) & 255U];
  return ~crc;
}

inline void put_fixed(Bytes& out, Word x, int size) {
  for (int i = 0; i < size; ++i) out.push_back(static_cast<std::uint8_t>(x >> (8 * i)));
}

inline void put_varying(Bytes& out, Word x) {
  for (; x > 127; x >>= 7U) out.push_back(static_cast<std::uint8_t>(x | 128U));
  out.push_back(static_cast<std::uint8_t>(x));
}

inline void require_intact(bool condition, const char* fault) {
  require(condition, "the stream is damaged: ", fault);
}

class Parser {
 public:
  explicit Parser(Span bytes) : rest_(bytes) {}

  Index left() const { return rest_.size; }

  Span take(Word size) {
    require_intact(size <= static_cast<Word>(rest_.size), "it ends too soon");
    const Span taken{rest_.data, static_cast<Index>(size)};
    rest_ = {rest_.data + size, rest_.size - taken.size};
    return taken;
  }

  Word fixed(int size) {
    const Span bytes = take(size);
    Word x = 0;
    for (int i = 0; i < size; ++i) x |= Word{bytes.data[i]} << (8 * i);
    return x;
  }

  Word varying() {
    Word x = 0;
    for (int shift = 0;; shift += 7) {
      require_intact(shift < 64, "a number is too long");
      const Word byte = fixed(1);
      x |= (byte & 127U) << shift;
      if (byte < 128) return x;
    }
  }

 private:
  Span rest_;
};

inline void put_recipe(Bytes& out, const Recipe& recipe) {
  const auto kind = static_cast<Word>(recipe.quantiser.kind);
  put_fixed(out,
            static_cast<Word>(recipe.method) | kind << 2U | Word{recipe.corrected} << 4U |
                Word(recipe.moments) << 5U,
            1);
  put_fixed(out, recipe.width, 1);
  put_varying(out, folded(recipe.origin));
  if (recipe.quantiser.scales()) put_fixed(out, bits(recipe.quantiser.per_unit), 8);
  if (recipe.method == Recipe::Method::samplets) {
    put_fixed(out, same_bits<std::uint32_t>(recipe.step), 4);
  }
}

inline constexpr float least_step = 0x1p-12F;
inline constexpr float most_step = 0x1p40F;

inline Recipe parse_recipe(Parser& in, bool single, Index dimension) {
  Recipe recipe;
  const Word choices = in.fixed(1);
  recipe.method = static_cast<Recipe::Method>(choices & 3U);
  recipe.quantiser = {static_cast<Quantiser::Kind>(choices >> 2U & 3U), single};
  recipe.corrected = (choices >> 4U & 1U) != 0;
  recipe.moments = static_cast<int>(choices >> 5U);
  recipe.width = static_cast<int>(in.fixed(1));
  recipe.origin = unfolded(in.varying());
  double& per_unit = recipe.quantiser.per_unit;
  if (recipe.quantiser.scales()) per_unit = same_bits<double>(in.fixed(8));
  require_intact(recipe.width <= 64 && std::isnormal(per_unit) && per_unit > 0,
                 "a column has no valid quantum");
  if (recipe.method == Recipe::Method::samplets) {
    recipe.step = same_bits<float>(static_cast<std::uint32_t>(in.fixed(4)));
    require_intact(offers_moments(dimension, recipe.moments) && recipe.step >= least_step &&
                       recipe.step <= most_step,
                   "a column has no valid samplets");
  }
  return recipe;
}

inline Bytes header(const StreamInfo& info) {
  Bytes out(magic.begin(), magic.end());
  put_fixed(out, stream_version | Word{info.single} << 8U | Word{info.tag} << 16U, 3);
  put_varying(out, info.n_points);
  put_varying(out, info.n_columns);
  put_fixed(out, info.fingerprint, 8);
  return out;
}

inline void seal(Bytes& out) { put_fixed(out, crc32({out.data(), length(out)}), 4); }

/// Checks the whole, and returns the header and a parser at the first column.
inline std::pair<StreamInfo, Parser> open_stream(Span bytes) {
  const Index known = std::min(bytes.size, length(magic));
  require(known > 0 && std::equal(bytes.data, bytes.data + known, magic.begin()),
          "these bytes are not a stream of samplets.Codec");
  require_intact(bytes.size >= 8, "it ends too soon");
  require(bytes.data[3] <= stream_version, "the stream has version ", int{bytes.data[3]},
          " and this samplets reads up to version ", int{stream_version},
          "; upgrade samplets, unless the stream is damaged");
  const Span body{bytes.data, bytes.size - 4};
  require_intact(Parser({body.data + body.size, 4}).fixed(4) == crc32(body),
                 "its CRC does not match, so bytes were changed, cut off or added");
  Parser in(body);
  in.take(4);
  StreamInfo info;
  info.single = in.fixed(1) != 0;
  info.tag = static_cast<std::uint8_t>(in.fixed(1));
  const Word n = in.varying();
  const Word k = in.varying();
  info.fingerprint = in.fixed(8);
  constexpr Word least_column = 12;
  require_intact(n >> 62U == 0 && k > 0 && k <= in.left() / least_column,
                 "it is too short for its columns");
  info.n_points = static_cast<Index>(n);
  info.n_columns = static_cast<Index>(k);
  return {info, in};
}

}  // namespace detail::codec

}  // namespace samplets
