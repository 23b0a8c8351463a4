#pragma once

#include "samplets/core/method_log.hpp"

namespace samplets::detail {

enum class SumMethod : std::uint8_t {
  direct,
  treecode,
  lattice,
  tiles,
  clusters,
  fourier,
  kronecker
};

inline const char* name_of(SumMethod method) {
  constexpr std::array<const char*, 7> names{"direct",   "treecode", "lattice",  "tiles",
                                             "clusters", "fourier",  "kronecker"};
  return names[static_cast<std::size_t>(method)];
}

/// `result` is "sum" or "product". The method that was `tried` may have given way to another.
inline void log_sum(const char* result, SumMethod tried, SumMethod used, Index count) {
  log_method(result, name_of(used), count, tried == used ? "" : name_of(tried));
}

}  // namespace samplets::detail
