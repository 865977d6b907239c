#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <atomic>
#include <chrono>
#include <future>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "gil.hpp"
#include "todaghd/control.hpp"

namespace todaghd::bindings {

namespace py = pybind11;
using namespace py::literals;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

/// Lets one Python thread stop the C++ calls of others, which never see a signal.
struct StopFlag {
  std::atomic<bool> raised = false;
};

inline std::span<const double> view(const Array& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

inline std::vector<double> to_vector(const Array& array) {
  return {array.data(), array.data() + array.size()};
}

/// Hand a vector to NumPy without a copy. With no shape it stays one-dimensional.
inline Array to_array(std::vector<double> values, std::vector<py::ssize_t> shape = {}) {
  if (shape.empty()) shape = {static_cast<py::ssize_t>(values.size())};
  auto owned = std::make_unique<std::vector<double>>(std::move(values));
  const double* data = owned->data();
  const py::capsule owner(owned.release(),
                          [](void* pointer) { delete static_cast<std::vector<double>*>(pointer); });
  return Array(std::move(shape), data, owner);
}

/// Several results as the attributes of one object: `named("r"_a = r, "p"_a = p)`.
template <class... Fields>
py::object named(Fields&&... fields) {
  return py::module_::import("types").attr("SimpleNamespace")(std::forward<Fields>(fields)...);
}

/// Run `work(control)` without the GIL until `flag` is raised or, with no flag, until Ctrl-C.
template <class Work>
auto interruptible(int threads, const Work& work, const StopFlag* flag = nullptr) {
  if (flag != nullptr) {
    const WithoutGil released;
    return work(Control{threads, &flag->raised});
  }
  // Only this thread can see a signal, so another does the work.
  std::atomic<bool> stop = false;
  auto result = std::async(std::launch::async, [&] { return work(Control{threads, &stop}); });
  const auto finished = [&] {
    const WithoutGil released;
    return result.wait_for(std::chrono::milliseconds(50)) == std::future_status::ready;
  };
  while (!finished()) {
    if (PyErr_CheckSignals() != 0) {
      stop = true;
      {
        const WithoutGil released;
        result.wait();
      }
      throw py::error_already_set();
    }
  }
  return result.get();
}

void bind_spectrum(py::module_& module);
void bind_sampling(py::module_& module);
void bind_measuring(py::module_& module);
void bind_relaxation(py::module_& module);
void bind_dyson(py::module_& module);
void bind_dynamics(py::module_& module);

}  // namespace todaghd::bindings
