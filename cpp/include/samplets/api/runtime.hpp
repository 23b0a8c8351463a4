#pragma once

#include <string>

#include "samplets/core/types.hpp"

namespace samplets {

/// The number of threads in use: at first `OMP_NUM_THREADS`, else the CPUs that this process's
/// affinity and quota allow.
int get_num_threads();
void set_num_threads(Index count);

/// The vector instructions in use: "avx512", "avx2", "neon" or "portable". The environment
/// variable `SAMPLETS_SIMD` can name a narrower set than the processor's best.
std::string instruction_set();

}  // namespace samplets
