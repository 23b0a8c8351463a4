#pragma once

#include <pybind11/pybind11.h>

#include <optional>

#include "samplets/core/threads.hpp"

// Leaving Python for a long call, and going back into it from any thread.
namespace samplets::bindings {

namespace py = pybind11;

[[noreturn]] inline void wait_for_exit() {
  for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

/// At exit, Python before 3.14 ends a daemon thread that asks for the GIL by unwinding its stack,
/// which aborts in C++ frames. Such a thread waits instead, as it does in later versions.
template <class Call>
auto unless_exiting(const Call& call) {
  try {
    return call();
  } catch (...) {  // nothing else comes out of C
    wait_for_exit();
  }
}

class Gil {
 public:
  Gil() {
    if (Py_IsInitialized() == 0 && PyGILState_GetThisThreadState() == nullptr) wait_for_exit();
    unless_exiting([&] { held_.emplace(); });
  }

 private:
  std::optional<py::gil_scoped_acquire> held_;
};

/// With the GIL held.
template <class... Arguments>
py::object call_python(const py::object& function, Arguments&&... arguments) {
  const py::tuple packed = py::make_tuple(std::forward<Arguments>(arguments)...);
  PyObject* result =
      unless_exiting([&] { return PyObject_Call(function.ptr(), packed.ptr(), nullptr); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

/// Lets Ctrl-C through. Taking the GIL is dear, so it looks only now and then.
inline void check_signals() {
  using Clock = std::chrono::steady_clock;
  static thread_local Clock::time_point next;
  if (Clock::now() < next) return;
  const Gil gil;
  next = Clock::now() + std::chrono::milliseconds(100);
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

/// The scope of a long call: other Python threads run, and signals are heard.
class LongCall {
 public:
  LongCall()
      : state_(PyEval_SaveThread()), outer_(std::exchange(detail::interrupt_hook, check_signals)) {}
  LongCall(const LongCall&) = delete;
  LongCall& operator=(const LongCall&) = delete;
  ~LongCall() {
    detail::interrupt_hook = outer_;
    unless_exiting([&] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_;
  void (*outer_)();
};

/// A Python object that any thread may copy and drop without the GIL.
inline std::shared_ptr<py::object> share(py::object object) {
  return {new py::object(std::move(object)), [](const py::object* owned) {
            const Gil gil;
            delete owned;
          }};
}

}  // namespace samplets::bindings
