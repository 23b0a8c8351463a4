#pragma once

#include <vector>

#ifdef __linux__
#include <sched.h>
#endif

// The processors that the library's threads may run on.
//
// With OMP_PROC_BIND, an OpenMP runtime binds the main thread to one processor as it loads, and new
// threads inherit that. The runtime's places still name all that the process was given.
namespace samplets::detail {

#ifdef __linux__
// Null unless the program links OpenMP.
static int openmp_place_count() __attribute__((weakref("omp_get_num_places")));
static int openmp_place_size(int) __attribute__((weakref("omp_get_place_num_procs")));
static void openmp_place(int, int*) __attribute__((weakref("omp_get_place_proc_ids")));
#endif

/// Those of OpenMP's places; or none, and then the calling thread's count. A host that loads
/// OpenMP in another way may set them before the first use of threads.
inline std::vector<int>& bound_processors() {
  static auto* const all = [] {
    auto* found = new std::vector<int>;  // never destroyed, since threads may outlive main
#ifdef __linux__
    for (int p = 0; openmp_place_count != nullptr && p < openmp_place_count(); ++p) {
      std::vector<int> place(openmp_place_size(p));
      openmp_place(p, place.data());
      found->insert(found->end(), place.begin(), place.end());
    }
#endif
    return found;
  }();
  return *all;
}

#ifdef __linux__
/// False if the system does not tell.
inline bool allowed_processors(cpu_set_t& set) {
  if (sched_getaffinity(0, sizeof(set), &set) != 0) return false;
  for (const int processor : bound_processors()) CPU_SET(processor, &set);
  return true;
}
#endif

/// Or 0, if that is unknown.
inline int allowed_processor_count() {
#ifdef __linux__
  cpu_set_t set;
  if (allowed_processors(set)) return CPU_COUNT(&set);
#endif
  return 0;
}

/// For a new thread, which would otherwise share its parent's one processor.
inline void unbind_this_thread() {
#ifdef __linux__
  cpu_set_t set;
  if (!bound_processors().empty() && allowed_processors(set))
    sched_setaffinity(0, sizeof(set), &set);
#endif
}

}  // namespace samplets::detail
