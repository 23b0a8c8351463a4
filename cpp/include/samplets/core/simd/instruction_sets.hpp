#pragma once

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

namespace samplets::detail::simd {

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

}  // namespace samplets::detail::simd
