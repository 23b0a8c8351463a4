#pragma once

#include "samplets/core/types.hpp"

// Matrices pass between compiled.cpp and the program, and the linker merges the inline code of
// both. So both must see one release of Eigen, and one alignment, which Eigen takes from the widest
// vectors that a file is compiled for. A program that differs fails to link instead of crashing.
namespace samplets::detail {

template <int EigenAlignment>
bool compile_all_files_with_the_same_march_flag() noexcept;

template <>
bool compile_all_files_with_the_same_march_flag<EIGEN_DEFAULT_ALIGN_BYTES>() noexcept;

template <int World, int Major, int Minor>
bool compile_all_files_with_the_same_eigen() noexcept;

template <>
bool compile_all_files_with_the_same_eigen<EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION,
                                           EIGEN_MINOR_VERSION>() noexcept;

[[maybe_unused]] static const bool same_eigen =
    compile_all_files_with_the_same_march_flag<EIGEN_DEFAULT_ALIGN_BYTES>() &&
    compile_all_files_with_the_same_eigen<EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION,
                                          EIGEN_MINOR_VERSION>();

}  // namespace samplets::detail
