#pragma once

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <exception>
#include <functional>
#include <mutex>

#include "samplets/api/runtime.hpp"
#include "samplets/core/errors.hpp"

namespace samplets {
namespace detail {

class ControlGroups;

/// From `OMP_NUM_THREADS`, or 0. A host may set it before the first use of threads.
long& requested_threads();

int default_thread_count(const ControlGroups& groups);

/// Set by a host program on its calling thread; it throws to abandon the work.
inline thread_local void (*interrupt_hook)() = nullptr;

/// While this thread works in a parallel loop: whether another thread has thrown in it.
inline thread_local const std::atomic<bool>* loop_failed = nullptr;

/// Unwinds a task whose loop has failed. The loop rethrows the first exception instead.
struct Abandoned : std::exception {};

void poll_interrupt();

/// Set to measure the serial share. The parallel loops that this thread starts add their time,
/// less what they would leave serial on 64 threads for lack of tasks.
inline thread_local double* shareable_seconds = nullptr;

/// Calls `task(i)` for 0 <= i < count, handed out in order. The first exception ends the loop and
/// is rethrown here.
void parallel_for(Index count, const std::function<void(Index)>& task);

/// Calls `task(begin, size)` for consecutive ranges of at most `grain` that cover [0, count).
template <class Task>
void parallel_ranges(Index count, Index grain, const Task& task) {
  parallel_for(ceil_div(count, grain),
               [&](Index i) { task(i * grain, std::min(grain, count - i * grain)); });
}

/// `parallel_ranges` for passes that only move memory, which few entries do not repay.
template <class Task>
void parallel_pass(Index count, const Task& task) {
  constexpr Index grain = 1 << 14;
  if (count <= 2 * grain) {
    task(Index{0}, count);
  } else {
    parallel_ranges(count, grain, task);
  }
}

}  // namespace detail
}  // namespace samplets
