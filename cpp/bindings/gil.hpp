#pragma once

#include <pthread.h>
#include <pybind11/pybind11.h>
#include <unistd.h>

#include "todaghd/control.hpp"
#include "todaghd/errors.hpp"

// Use these in place of pybind11's guards. Once Python is shutting down, versions before 3.14 end
// any other thread that asks for the GIL by `pthread_exit`. That unwinds the C++ stack, and aborts
// the process if it starts in a destructor. Here such a thread sleeps instead, as it does in 3.14.
namespace todaghd::bindings {

namespace py = pybind11;

inline void sleep_for_ever(void* /*unused*/) {
  while (true) pause();
}

/// `call` may wait for the GIL, and must not throw. Inlined into a destructor, this function could
/// lose its handler.
template <class Call>
[[gnu::noinline]] void call_or_sleep(const Call& call) {
  pthread_cleanup_push(sleep_for_ever, nullptr);
  call();
  pthread_cleanup_pop(0);
}

/// Releases the GIL while it lives.
class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {
    call_or_sleep([&] { PyEval_RestoreThread(thread_); });
  }

 private:
  PyThreadState* thread_ = PyEval_SaveThread();
};

/// Holds the GIL while it lives, so that a working thread can call Python.
class WithGil {
 public:
  WithGil() {
    if (Py_IsInitialized() == 0) throw Interrupted();
    call_or_sleep([&] { before_ = PyGILState_Ensure(); });
  }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil() {
    call_or_sleep([&] { PyGILState_Release(before_); });
  }

  /// Python code lets go of the GIL now and then, and asks for it again.
  py::object call(const py::object& function, const py::object& argument) const {
    PyObject* result = nullptr;
    call_or_sleep([&] { result = PyObject_CallOneArg(function.ptr(), argument.ptr()); });
    if (result == nullptr) throw py::error_already_set();
    return py::reinterpret_steal<py::object>(result);
  }

 private:
  PyGILState_STATE before_{};
};

}  // namespace todaghd::bindings
