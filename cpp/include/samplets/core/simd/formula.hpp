#pragma once

#include "samplets/core/simd.hpp"
#include "samplets/core/simd/instruction_sets.hpp"

// NOLINTBEGIN(bugprone-macro-parentheses)
#define SAMPLETS_FORMULA_IN(set, target, name, given, ...)           \
  namespace simd::set {                                              \
  struct name##_formula {                                            \
    static constexpr Argument argument = Argument::given;            \
    template <int Batch, bool Coarse, bool Slope = false>            \
    target SAMPLETS_ALWAYS_INLINE static void shape(                 \
        [[maybe_unused]] const Profile& p, [[maybe_unused]] Pack* x, \
        [[maybe_unused]] Pack* slope = nullptr) __VA_ARGS__          \
  };                                                                 \
  }

/// Compiles a radial formula for each instruction set, and defines `name(set)`, which gives the
/// `RadialRoutines` around it. Use it in `samplets::detail`.
///
/// The body replaces each of the `Batch` packs `x[v]`, which hold the `Argument` that is `given`,
/// by its value. It may use the `Profile` p, the operations on packs and those of radial.inl. With
/// `Coarse`, eight digits will do. With `Slope`, it also sets `slope[v]` to the derivative by r²,
/// which is ignored at r = 0.
#ifdef SAMPLETS_X86_DISPATCH
#define SAMPLETS_FORMULA(name, given, ...)                                                    \
  SAMPLETS_FORMULA_IN(portable, , name, given, __VA_ARGS__)                                   \
  SAMPLETS_FORMULA_IN(avx2, SAMPLETS_AVX2, name, given, __VA_ARGS__)                          \
  SAMPLETS_FORMULA_IN(avx512, SAMPLETS_AVX512, name, given, __VA_ARGS__)                      \
  inline simd::RadialRoutines name(const simd::Routines& set = simd::active()) {              \
    if (&set == &simd::avx512::routines)                                                      \
      return simd::avx512::radial<simd::avx512::name##_formula>;                              \
    if (&set == &simd::avx2::routines) return simd::avx2::radial<simd::avx2::name##_formula>; \
    return simd::portable::radial<simd::portable::name##_formula>;                            \
  }
#elif defined(SAMPLETS_NEON)
#define SAMPLETS_FORMULA(name, given, ...)                                                    \
  SAMPLETS_FORMULA_IN(portable, , name, given, __VA_ARGS__)                                   \
  SAMPLETS_FORMULA_IN(neon, , name, given, __VA_ARGS__)                                       \
  inline simd::RadialRoutines name(const simd::Routines& set = simd::active()) {              \
    if (&set == &simd::neon::routines) return simd::neon::radial<simd::neon::name##_formula>; \
    return simd::portable::radial<simd::portable::name##_formula>;                            \
  }
#else
#define SAMPLETS_FORMULA(name, given, ...)                                           \
  SAMPLETS_FORMULA_IN(portable, , name, given, __VA_ARGS__)                          \
  inline simd::RadialRoutines name(const simd::Routines& /*set*/ = simd::active()) { \
    return simd::portable::radial<simd::portable::name##_formula>;                   \
  }
#endif
// NOLINTEND(bugprone-macro-parentheses)
