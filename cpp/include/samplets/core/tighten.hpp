#pragma once

#include <algorithm>
#include <cmath>

#include "samplets/core/types.hpp"

namespace samplets::detail::tuning {

/// Attempt k aims tightening^k below what the excess asks, since errors fall in steps, and has made
/// progress if it leaves this share of the excess. [tests/sums; speed]
inline constexpr int attempts = 4;
inline constexpr double tightening = 0.2;
inline constexpr double progress = 0.7;

}  // namespace samplets::detail::tuning

namespace samplets::detail {

/// One try at a result whose error will be measured.
struct Attempt {
  int number = 0;     ///< from 0; each is checked on rows of its own
  double factor = 1;  ///< on the tolerances of the first
  double excess = 0;  ///< of the one before
};

/// The measure-and-tighten loop. `measure(attempt)` makes the result and returns its excess: the
/// measured error over the one allowed. Attempts get tighter, by ever larger steps, until that is
/// at most 1, or they have failed to lower it `patience` times. Returns the last excess.
template <class Measure>
double tighten(const Measure& measure, int patience = 2) {
  for (Attempt attempt;;) {
    const double excess = measure(attempt);
    if (excess <= 1) return excess;
    if (attempt.number > 0 && !(excess < tuning::progress * attempt.excess)) --patience;
    if (patience == 0 || ++attempt.number == tuning::attempts) return excess;
    attempt.factor *= std::pow(tuning::tightening, attempt.number) / std::fmin(excess, 1e6);
    attempt.excess = excess;
  }
}

}  // namespace samplets::detail
