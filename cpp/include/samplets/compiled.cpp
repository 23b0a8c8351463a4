// The whole library as one object file, for programs that define SAMPLETS_COMPILED. CMake builds
// the same from several units.

#define SAMPLETS_API
#ifndef SAMPLETS_IN_UNITS
#undef SAMPLETS_COMPILED
#include "samplets/samplets.hpp"
#endif
#include "samplets/api/same_eigen.hpp"

template <>
bool samplets::detail::compile_all_files_with_the_same_march_flag<
    EIGEN_DEFAULT_ALIGN_BYTES>() noexcept {
  return true;
}

template <>
bool samplets::detail::compile_all_files_with_the_same_eigen<
    EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION>() noexcept {
  return true;
}
