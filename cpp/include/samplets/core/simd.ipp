#pragma once

#include <cstdlib>
#include <string>

#include "samplets/api/runtime.hpp"
#include "samplets/core/errors.hpp"
#include "samplets/core/simd.hpp"
#include "samplets/core/simd/instruction_sets.hpp"

namespace samplets {
namespace detail::simd {

SAMPLETS_API const Routines& active() {
  static const Routines* const chosen = [] {
    // Some versions of Clang for arm64 betray such options to no check at compile time.
    const volatile double probe = 0.25;
    require((probe + rounding_shift) - rounding_shift == 0,
            "samplets needs IEEE arithmetic: compile without unsafe math options");
    const auto sets = supported();
    const char* wanted = std::getenv("SAMPLETS_SIMD");
    for (const Routines* set : sets) {
      if (wanted != nullptr && std::string(wanted) == set->name) return set;
    }
    return sets.front();
  }();
  return *chosen;
}

}  // namespace detail::simd

SAMPLETS_API std::string instruction_set() { return detail::simd::active().name; }

}  // namespace samplets
