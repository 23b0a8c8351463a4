// The whole library as one object file, for programs that define SAMPLETS_COMPILED.

#undef SAMPLETS_COMPILED
#define SAMPLETS_API
#include "samplets/api/same_eigen.hpp"
#include "samplets/samplets.hpp"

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
