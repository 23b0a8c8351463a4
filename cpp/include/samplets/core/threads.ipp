#pragma once

#include "samplets/core/control_groups.hpp"
#include "samplets/core/errors.hpp"
#include "samplets/core/thread_pool.hpp"
#include "samplets/core/threads.hpp"

namespace samplets::detail {

inline constexpr int max_threads = 1024;

SAMPLETS_API long& requested_threads() {
  static long count = [] {
    const char* text = std::getenv("OMP_NUM_THREADS");
    return text != nullptr ? std::strtol(text, nullptr, 10) : 0;
  }();
  return count;
}

SAMPLETS_API int default_thread_count(const ControlGroups& groups) {
  if (requested_threads() > 0)
    return static_cast<int>(std::min<long>(requested_threads(), max_threads));
  const int allowed = allowed_processor_count();
  const double count = allowed > 0 ? real(allowed) : std::thread::hardware_concurrency();
  return static_cast<int>(std::fmax(std::fmin(count, std::ceil(groups.processors())), 1));
}

inline std::atomic<int>& thread_count() {
  static std::atomic<int> count{default_thread_count(ControlGroups())};
  return count;
}

}  // namespace samplets::detail

namespace samplets {

SAMPLETS_API int get_num_threads() { return detail::thread_count(); }

SAMPLETS_API void set_num_threads(Index count) {
  detail::require(count >= 1 && count <= detail::max_threads, "count must be between 1 and ",
                  detail::max_threads, " threads, got ", count);
  detail::thread_count() = static_cast<int>(count);
}

}  // namespace samplets

namespace samplets::detail {

SAMPLETS_API void poll_interrupt() {
  if (loop_failed != nullptr && *loop_failed) throw Abandoned();
  if (interrupt_hook != nullptr) interrupt_hook();
}

SAMPLETS_API void parallel_for(Index count, const std::function<void(Index)>& task) {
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

}  // namespace samplets::detail
