#pragma once

#include <functional>
#include <map>

#include "samplets/core/one_or_each.hpp"
#include "samplets/kernels/kernel.hpp"

namespace samplets::detail {

using KernelMaker = std::function<Kernel(const std::vector<Vector>& arguments)>;

/// The built-in kernels by name, so that a binding needs no code for each.
inline std::map<std::string, KernelMaker>& kernel_catalogue() {
  static std::map<std::string, KernelMaker> makers;
  return makers;
}

template <class Argument>
Argument kernel_argument(const Vector& given) {
  if constexpr (std::is_same_v<Argument, double>) {
    require(given.size() == 1, "a kernel's argument must be one number");
    return given[0];
  } else {
    return given;
  }
}

/// Enters the constructor with these arguments, each a `double` or a `OneOrEach`.
template <class Kind, class... Arguments>
bool list_kernel(const char* name) noexcept {  // NOLINT(bugprone-exception-escape): at start-up
  kernel_catalogue()[name] = [](const std::vector<Vector>& given) -> Kernel {
    require(given.size() == sizeof...(Arguments), "the kernel takes ", sizeof...(Arguments),
            " arguments");
    auto next = given.begin();
    return Kind{kernel_argument<Arguments>(*next++)...};  // braces evaluate in order
  };
  return true;
}

}  // namespace samplets::detail
