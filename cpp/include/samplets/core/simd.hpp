#pragma once

#include "samplets/core/simd/routines.hpp"

namespace samplets::detail::simd {

/// Those of the widest instruction set that the processor runs, or of `SAMPLETS_SIMD`.
const Routines& active();

}  // namespace samplets::detail::simd
