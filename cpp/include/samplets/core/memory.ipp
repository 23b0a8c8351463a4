#pragma once

#include "samplets/core/control_groups.hpp"
#include "samplets/core/errors.hpp"
#include "samplets/core/memory.hpp"

#if defined(__unix__) || defined(__APPLE__)
#include <sys/resource.h>
#include <unistd.h>
#elif defined(_WIN32)
// As windows.h declares it, whose macros would reach every program that includes this.
struct _MEMORYSTATUSEX;
extern "C" __declspec(dllimport) int __stdcall GlobalMemoryStatusEx(_MEMORYSTATUSEX*);
#endif

namespace samplets::detail {

SAMPLETS_API double memory_limit() {
  double limit = infinity;
#if defined(__unix__) || defined(__APPLE__)
  limit = real(sysconf(_SC_PHYS_PAGES)) * real(sysconf(_SC_PAGESIZE));
  rlimit address_space{};
  if (getrlimit(RLIMIT_AS, &address_space) == 0 && address_space.rlim_cur != RLIM_INFINITY) {
    limit = std::min(limit, static_cast<double>(address_space.rlim_cur));
  }
  limit = std::min(limit, ControlGroups().bytes());
#elif defined(_WIN32)
  struct {
    std::uint32_t size, load;
    std::uint64_t physical, others[6];
  } status{sizeof(status), 0, 0, {}};
  if (GlobalMemoryStatusEx(reinterpret_cast<_MEMORYSTATUSEX*>(&status)) != 0)
    limit = static_cast<double>(status.physical);
#endif
  return limit;
}

SAMPLETS_API void require_memory(double bytes, const char* what, const char* remedy) {
  if (bytes < 1e8) return;  // not worth the system calls
  const double usable = usable_memory();
  if (bytes <= usable) return;
  throw OutOfMemory(message(what, " needs at least ", bytes / 1e9, " GB of memory, but ",
                            usable / 1e9, " GB are usable; ", remedy));
}

SAMPLETS_API Matrix large_matrix(Index rows, Index cols) {
  Matrix x(rows, cols);
  if (x.size() >= Index{1} << 22) ask_for_huge_pages(x.data(), x.size());
  return x;
}

}  // namespace samplets::detail
