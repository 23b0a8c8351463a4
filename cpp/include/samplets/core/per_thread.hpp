#pragma once

// SAMPLETS_PER_THREAD(name, Type) declares a thread_local variable that has a destructor.

// NOLINTBEGIN(bugprone-macro-parentheses)
#ifdef __MINGW32__
#include <cxxabi.h>

namespace samplets::detail {

/// MinGW frees a thread's variables before it runs their destructors, so these live on the heap.
template <class Value>
Value& until_thread_exit() {
  auto* value = new Value();
  abi::__cxa_thread_atexit([](void* pointer) { delete static_cast<Value*>(pointer); }, value,
                           nullptr);
  return *value;
}

}  // namespace samplets::detail

#define SAMPLETS_PER_THREAD(name, ...) \
  static thread_local auto& name = ::samplets::detail::until_thread_exit<__VA_ARGS__>()
#else
#define SAMPLETS_PER_THREAD(name, ...) static thread_local __VA_ARGS__ name
#endif
// NOLINTEND(bugprone-macro-parentheses)
