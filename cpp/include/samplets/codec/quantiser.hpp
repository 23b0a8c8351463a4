#pragma once

// Values as integers in their order: multiples of a quantum, or their own bits.

#include "samplets/codec/exact.hpp"

namespace samplets::detail::codec {

struct Quantiser {
  enum class Kind : std::uint8_t {
    multiples,
    signed_multiples,  ///< with a place for −0
    float_bits,
    double_bits
  };

  Kind kind = Kind::double_bits;
  bool single = false;  ///< values are rounded to floats
  double per_unit = 1;  ///< the quantum's inverse, since 7 / 100 is 0.07 and 7 × 0.01 is not

  bool scales() const { return kind == Kind::multiples || kind == Kind::signed_multiples; }

  double from_units(double units) const {
    return single ? static_cast<float>(units / per_unit) : units / per_unit;
  }

  Word to_integer(double value) const {
    if (kind == Kind::multiples) return nearest(value * per_unit);
    const double size = std::abs(value);
    const Word count = kind == Kind::signed_multiples ? nearest(size * per_unit)
                       : kind == Kind::double_bits
                           ? bits(size)
                           : same_bits<std::uint32_t>(static_cast<float>(size));
    return std::signbit(value) ? ~count : count;
  }

  double to_value(Word integer) const {
    if (kind == Kind::multiples) return from_units(static_cast<double>(Integer(integer)));
    const bool negative = integer >> 63U != 0;
    const Word count = negative ? ~integer : integer;
    const double size = kind == Kind::signed_multiples ? from_units(static_cast<double>(count))
                        : kind == Kind::double_bits
                            ? same_bits<double>(count)
                            : same_bits<float>(static_cast<std::uint32_t>(count));
    return negative ? -size : size;
  }
};

}  // namespace samplets::detail::codec
