#pragma once

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <exception>

#include "samplets/core/control_groups.hpp"
#include "samplets/core/errors.hpp"
#include "samplets/core/thread_pool.hpp"

namespace samplets {
namespace detail {

inline constexpr int max_threads = 1024;

/// From `OMP_NUM_THREADS`, or 0. A host may set it before the first use of threads.
inline long& requested_threads() {
  static long count = [] {
    const char* text = std::getenv("OMP_NUM_THREADS");
    return text != nullptr ? std::strtol(text, nullptr, 10) : 0;
  }();
  return count;
}

inline int default_thread_count(const ControlGroups& groups = ControlGroups()) {
  if (requested_threads() > 0)
    return static_cast<int>(std::min<long>(requested_threads(), max_threads));
  const int allowed = allowed_processor_count();
  const double count = allowed > 0 ? real(allowed) : std::thread::hardware_concurrency();
  return static_cast<int>(std::fmax(std::fmin(count, std::ceil(groups.processors())), 1));
}

inline std::atomic<int>& thread_count() {
  static std::atomic<int> count{default_thread_count()};
  return count;
}

}  // namespace detail

SAMPLETS_API int get_num_threads() { return detail::thread_count(); }

SAMPLETS_API void set_num_threads(Index count) {
  detail::require(count >= 1 && count <= detail::max_threads, "count must be between 1 and ",
                  detail::max_threads, " threads, got ", count);
  detail::thread_count() = static_cast<int>(count);
}

namespace detail {

/// Set by a host program on its calling thread; it throws to abandon the work.
inline thread_local void (*interrupt_hook)() = nullptr;

/// While this thread works in a parallel loop: whether another thread has thrown in it.
inline thread_local const std::atomic<bool>* loop_failed = nullptr;

/// Unwinds a task whose loop has failed. The loop rethrows the first exception instead.
struct Abandoned : std::exception {};

inline void poll_interrupt() {
  if (loop_failed != nullptr && *loop_failed) throw Abandoned();
  if (interrupt_hook != nullptr) interrupt_hook();
}

/// Set to measure the serial share. The parallel loops that this thread starts add their time,
/// less what they would leave serial on 64 threads for lack of tasks.
inline thread_local double* shareable_seconds = nullptr;

/// Calls `task(i)` for 0 <= i < count, handed out in order. The first exception ends the loop and
/// is rethrown here.
inline void parallel_for(Index count, const std::function<void(Index)>& task) {
  std::atomic<Index> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr error;
  const auto helpers = static_cast<int>(std::min<Index>(get_num_threads(), count) - 1);
  double* clock = count > 1 ? std::exchange(shareable_seconds, nullptr) : nullptr;
  const auto start =
      clock != nullptr ? std::chrono::steady_clock::now() : std::chrono::steady_clock::time_point();
  ThreadPool::instance().run(helpers, [&] {
    const std::atomic<bool>* outer = loop_failed;
    if (outer == nullptr) loop_failed = &failed;
    try {
      for (Index i = next++; i < count && !failed; i = next++) {
        poll_interrupt();
        task(i);
      }
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
    loop_failed = outer;
  });
  if (clock != nullptr) {
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - start;
    *clock += spent.count() * (1 - 1 / real(std::min<Index>(count, 64))) * 64 / 63;
    shareable_seconds = clock;
  }
  if (error) std::rethrow_exception(error);
}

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
