#pragma once

#include <atomic>
#include <memory>

namespace samplets::detail {

/// A value that an immutable object makes on first use. It takes no lock, which a fork or an
/// interrupt could leave held; threads that race make it twice, and one copy is kept.
template <class Value>
class Lazy {
 public:
  Lazy() = default;
  Lazy(Lazy&& other) noexcept : value_(other.value_.exchange(nullptr)) {}
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  Lazy& operator=(Lazy&&) = delete;
  ~Lazy() { delete value_.load(); }

  template <class Make>
  const Value& get(const Make& make) const {
    const Value* present = value_;
    if (present != nullptr) return *present;
    std::unique_ptr<const Value> made(new Value(make()));
    return value_.compare_exchange_strong(present, made.get()) ? *made.release() : *present;
  }

 private:
  mutable std::atomic<const Value*> value_{nullptr};
};

}  // namespace samplets::detail
