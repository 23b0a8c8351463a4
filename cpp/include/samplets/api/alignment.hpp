#pragma once

#include "samplets/core/types.hpp"

// Eigen allocates by the widest vectors that a file is compiled for, so a matrix from compiled.cpp
// could crash a program that has other flags. Such a program fails to link instead.
namespace samplets::detail {

template <int EigenAlignment>
bool compile_all_files_with_the_same_march_flag() noexcept;

template <>
bool compile_all_files_with_the_same_march_flag<EIGEN_DEFAULT_ALIGN_BYTES>() noexcept;

[[maybe_unused]] static const bool same_alignment =
    compile_all_files_with_the_same_march_flag<EIGEN_DEFAULT_ALIGN_BYTES>();

}  // namespace samplets::detail
