#include "todaghd/dynamics.hpp"

#include "common.hpp"

namespace todaghd::bindings {
namespace {

std::size_t sites_of(const Array& rings) { return rings.shape(rings.ndim() - 1); }

std::vector<py::ssize_t> shape_of(const Array& rings) {
  return {rings.shape(), rings.shape() + rings.ndim()};
}

py::tuple evolve_rings(const Array& r, const Array& p, double time, int order, double step,
                       int threads, const py::object& progress, const StopFlag* stop) {
  // A run of many short calls would otherwise never look at the flag.
  if (stop != nullptr && stop->raised) throw Interrupted();
  std::vector<double> new_r = to_vector(r);
  std::vector<double> new_p = to_vector(p);
  EvolveOptions options{.order = order, .step = step};
  if (!progress.is_none()) {
    options.progress = [&](double fraction) {
      const py::gil_scoped_acquire acquire;
      progress(fraction);
    };
  }
  const std::size_t sites = sites_of(r);
  const EvolveReport report = interruptible(
      threads,
      [&](const Control& control) { return evolve(new_r, new_p, sites, time, options, control); },
      stop);
  return py::make_tuple(to_array(std::move(new_r), shape_of(r)),
                        to_array(std::move(new_p), shape_of(p)), report.step, report.steps,
                        report.drifts);
}

Array densities_of(const Array& r, const Array& p,
                   const std::vector<std::vector<double>>& polynomials) {
  std::vector<py::ssize_t> shape = shape_of(r);
  shape.insert(shape.begin(), static_cast<py::ssize_t>(polynomials.size()));
  const std::size_t sites = sites_of(r);
  const auto work = [&](const Control& control) {
    return local_densities(view(r), view(p), sites, polynomials, control);
  };
  return to_array(interruptible(1, work), shape);
}

}  // namespace

void bind_dynamics(py::module_& module) {
  using py::arg;
  module.def("evolve", &evolve_rings, arg("r"), arg("p"), arg("time"), arg("order"), arg("step"),
             arg("threads"), arg("progress") = py::none(), arg("stop") = nullptr);
  module.def("safe_step", [](const Array& r, const Array& p, int order) {
    return safe_step(view(r), view(p), sites_of(r), order);
  });
  module.def("local_densities", &densities_of);
}

}  // namespace todaghd::bindings
