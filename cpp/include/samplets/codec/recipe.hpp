#pragma once

#include "samplets/codec/quantiser.hpp"

namespace samplets::detail::codec {

/// How one column is coded.
struct Recipe {
  enum class Method : std::uint8_t {
    independent,  ///< for noise and constants
    averaged,     ///< predicted by the neighbours' mean, for noisy fields
    kriged,       ///< for rough fields
    samplets      ///< for smooth ones
  };

  Method method = Method::kriged;
  Quantiser quantiser;
  Word origin = 0;  ///< an integer amid the others
  int width = 0;    ///< bits of the farthest one's distance from it

  int moments = 0;
  float step = 0;          ///< of the samplet coefficients, in quanta
  bool corrected = false;  ///< whole quanta bring each value within half of one
};

}  // namespace samplets::detail::codec
