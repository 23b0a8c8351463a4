#pragma once

// A binary range coder (Martin 1979). `Writer` and `Reader` have the same calls, and each returns
// the symbol, so one function describes a part of the format for both directions.

#include <array>

#include "samplets/codec/exact.hpp"

namespace samplets::detail::codec {

using Bytes = std::vector<std::uint8_t>;

struct Span {
  const std::uint8_t* data = nullptr;
  Index size = 0;
};

/// The chance of a one: its frequency so far, and later a moving average.
class Bit {
 public:
  Word share(Word range) const { return (range >> 24U) * ((state_ >> 8U) | 1U); }

  void learn(bool one) {
    const Word rate = rates[seen_];
    const Word ones = Word{0} - static_cast<Word>(one);
    state_ += static_cast<std::uint32_t>(((ones & 0xffffU) * rate) - ((state_ * rate) >> 16U));
    seen_ += static_cast<std::uint32_t>(seen_ + 1 < memory);
  }

 private:
  static constexpr std::size_t memory = 1024;
  static constexpr std::array<std::uint16_t, memory> rates = [] {
    std::array<std::uint16_t, memory> table{};
    for (std::size_t i = 0; i < memory; ++i) table[i] = static_cast<std::uint16_t>(65536 / (i + 2));
    return table;
  }();

  std::uint32_t state_ = 1U << 31U;
  std::uint32_t seen_ = 0;
};

class Writer {
 public:
  static constexpr bool writes = true;

  bool bit(Bit& model, bool one) {
    const Word share = model.share(range_);
    model.learn(one);
    advance(one ? 0 : share, one ? share : range_ - share);
    return one;
  }

  /// The last `count` bits, at most 16, as equally likely.
  Word few_bits(Word value, int count) {
    value &= (Word{1} << count) - 1;
    advance(value * (range_ >> count), range_ >> count);
    return value;
  }

  /// How much has been written, to within a bit.
  double size_in_bits() const { return 32 * real(length(words_)) + 64 - bit_length(range_); }

  /// Ends on zeros, and leaves them out.
  Bytes finish() {
    const Word spare = (Word{1} << (bit_length(range_) - 1)) - 1;
    add(spare);
    low_ &= ~spare;
    words_.push_back(static_cast<std::uint32_t>(low_ >> 32U));
    Bytes bytes(4 * words_.size());
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      bytes[i] = static_cast<std::uint8_t>(words_[i / 4] >> (24 - 8 * (i % 4)));
    }
    while (!bytes.empty() && bytes.back() == 0) bytes.pop_back();
    return bytes;
  }

 private:
  void add(Word amount) {
    low_ += amount;
    if (low_ >= amount) return;
    for (auto word = words_.rbegin(); ++*word == 0;) ++word;  // the carry
  }

  void advance(Word skipped, Word range) {
    add(skipped);
    range_ = range;
    if (range_ >> 32U != 0) return;
    words_.push_back(static_cast<std::uint32_t>(low_ >> 32U));
    low_ <<= 32U;
    range_ <<= 32U;
  }

  Word low_ = 0;
  Word range_ = ~Word{0};
  std::vector<std::uint32_t> words_;
};

/// Any bytes read as some symbols, and zeros follow their end.
class Reader {
 public:
  static constexpr bool writes = false;

  explicit Reader(Span bytes) : bytes_(bytes) {
    shift_in();
    shift_in();
  }

  bool bit(Bit& model, bool /*unknown*/) {
    const Word share = model.share(range_);
    const bool one = code_ < share;
    model.learn(one);
    advance(one ? 0 : share, one ? share : range_ - share);
    return one;
  }

  Word few_bits(Word /*unknown*/, int count) {
    const Word value = (code_ / (range_ >> count)) & ((Word{1} << count) - 1);
    advance(value * (range_ >> count), range_ >> count);
    return value;
  }

 private:
  void shift_in() {
    for (int i = 0; i < 4; ++i, ++at_) {
      code_ = code_ << 8U | (at_ < bytes_.size ? bytes_.data[at_] : 0U);
    }
  }

  void advance(Word skipped, Word range) {
    code_ -= skipped;
    range_ = range;
    if (range_ >> 32U != 0) return;
    shift_in();
    range_ <<= 32U;
  }

  Span bytes_;
  Index at_ = 0;
  Word code_ = 0;
  Word range_ = ~Word{0};
};

}  // namespace samplets::detail::codec
