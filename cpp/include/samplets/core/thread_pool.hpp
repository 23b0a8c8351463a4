#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>

#include "samplets/core/processors.hpp"

#if defined(__unix__) || defined(__APPLE__)
#include <pthread.h>
#endif

namespace samplets::detail {

/// Helper threads that join the calling thread in one job at a time.
///
/// The pool is never destroyed, so exit does not wait for it, and a forked child starts a new one.
class ThreadPool {
 public:
  static ThreadPool& instance() {
    static ThreadPool* pool = [] {
#if defined(__unix__) || defined(__APPLE__)
      pthread_atfork(nullptr, nullptr, [] { pool = new ThreadPool; });
#endif
      return new ThreadPool;
    }();
    return *pool;
  }

  /// Runs `job`, which must not throw, on this thread and on up to `helpers` others. While the
  /// pool serves another call, nested or concurrent, this thread runs it alone.
  void run(int helpers, const std::function<void()>& job) {
    if (helpers <= 0 || busy_.exchange(true)) {
      job();
      return;
    }
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      grow(helpers);
      job_ = &job;
      vacancies_ = helpers;
    }
    wake_.notify_all();
    job();
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      vacancies_ = 0;
    }
    await(done_, [this] { return working_ == 0; });
    busy_ = false;
  }

 private:
  void grow(int helpers) {
    bound_processors();  // not first on a new thread, which OpenMP might then take for its own
    try {
      for (; threads_ < helpers; ++threads_) std::thread([this] { serve(); }).detach();
    } catch (const std::system_error&) {
      return;  // the system grants no more threads; those that exist do the work
    }
  }

  /// Spins briefly before it sleeps: the next job of a factorisation is microseconds away.
  template <class Ready>
  std::unique_lock<std::mutex> await(std::condition_variable& signal, Ready ready) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
    while (!ready() && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
    std::unique_lock<std::mutex> lock(mutex_);
    signal.wait(lock, ready);
    return lock;
  }

  [[noreturn]] void serve() {
    unbind_this_thread();
    for (;;) {
      auto lock = await(wake_, [this] { return vacancies_ > 0; });
      --vacancies_;
      ++working_;
      const auto* job = job_;
      lock.unlock();
      (*job)();
      lock.lock();
      if (--working_ == 0) done_.notify_one();
    }
  }

  std::mutex mutex_;
  std::condition_variable wake_;
  std::condition_variable done_;
  std::atomic<bool> busy_{false};
  std::atomic<int> vacancies_{0};
  std::atomic<int> working_{0};
  const std::function<void()>* job_ = nullptr;
  int threads_ = 0;
};

}  // namespace samplets::detail
