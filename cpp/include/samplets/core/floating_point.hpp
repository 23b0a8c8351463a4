#pragma once

// The exponential rounds by adding and subtracting a large number, errors are found as NaN, and the
// codec's format fixes every bit. Options that bend IEEE arithmetic would break each in silence.

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || \
    defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) ||          \
    (defined(__GCC_IEC_559) && __GCC_IEC_559 == 0 && __GNUC__ < 12)
#error "samplets needs IEEE arithmetic: compile without -ffast-math, /fp:fast or any of their parts"
#endif

// Clang has no macro for most parts, but refuses this pragma under them.
#if defined(__clang__) && __clang_major__ >= 11
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wignored-pragmas"
#pragma float_control(except, on, push)  // samplets needs IEEE arithmetic: no unsafe math options
#pragma float_control(pop)
#pragma clang diagnostic pop
#endif
