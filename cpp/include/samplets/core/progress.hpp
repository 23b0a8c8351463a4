#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <thread>

#include "samplets/core/types.hpp"

namespace samplets {

/// While it lives, long work started on this thread reports to the callback, on this thread.
///
///     samplets::ProgressScope scope([](const char* stage, double done) {
///       std::fprintf(stderr, "\r%s %3.0f%%", stage, 100 * done);
///     });
class ProgressScope {
 public:
  using Callback = std::function<void(const char* stage, double done)>;

  explicit ProgressScope(Callback callback)
      : callback_(std::move(callback)), outer_(std::exchange(current(), &callback_)) {}
  ProgressScope(const ProgressScope&) = delete;
  ProgressScope& operator=(const ProgressScope&) = delete;
  ~ProgressScope() { current() = outer_; }

 private:
  friend detail::Access;

  static const Callback*& current() {
    static thread_local const Callback* callback = nullptr;
    return callback;
  }

  Callback callback_;
  const Callback* outer_;
};

namespace detail {

/// One stage of long work. Any thread may advance it. Stages within a stage stay silent.
class Stage {
 public:
  Stage(const char* name, Index total)
      : name_(name),
        total_(std::max<Index>(total, 1)),
        callback_(std::exchange(listener(), nullptr)) {}
  Stage(const Stage&) = delete;
  Stage& operator=(const Stage&) = delete;
  ~Stage() { listener() = callback_; }

  void advance(Index amount = 1) {
    if (callback_ != nullptr) report(real(done_ += amount) / real(total_));
  }

  void report(double done) {
    if (callback_ == nullptr || std::this_thread::get_id() != owner_) return;
    done = std::min(done, 1.0);
    if (done < reported_ + 0.01 && (done < 1 || reported_ == 1)) return;
    reported_ = done;
    (*callback_)(name_, done);
  }

 private:
  static const ProgressScope::Callback*& listener() { return Access::current<ProgressScope>(); }

  const char* name_;
  Index total_;
  const ProgressScope::Callback* callback_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::atomic<Index> done_{0};
  double reported_ = -1;
};

}  // namespace detail
}  // namespace samplets
