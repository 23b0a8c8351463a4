#pragma once

#include <cstdlib>
#include <string>

#include "samplets/core/simd/portable.hpp"

// Each instruction set is compiled under its own target attribute and chosen at run time, so that
// one binary is fast everywhere and needs no -march flag.
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define SAMPLETS_X86_DISPATCH
#include "samplets/core/simd/avx2.hpp"
#include "samplets/core/simd/avx512.hpp"
#elif defined(__aarch64__) && defined(__GNUC__)
#define SAMPLETS_NEON
#include "samplets/core/simd/neon.hpp"
#endif

namespace samplets {
namespace detail::simd {

/// The instruction sets that this processor runs, the widest first.
inline std::vector<const Routines*> supported() {
  std::vector<const Routines*> sets;
#ifdef SAMPLETS_X86_DISPATCH
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f")) sets.push_back(&avx512::routines);
    sets.push_back(&avx2::routines);
  }
#elif defined(SAMPLETS_NEON)
  sets.push_back(&neon::routines);
#endif
  sets.push_back(&portable::routines);
  return sets;
}

inline const Routines& active() {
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
