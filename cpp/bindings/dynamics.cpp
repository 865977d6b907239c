#include "todaghd/dynamics.hpp"

#include "common.hpp"

namespace todaghd::bindings {
namespace {

std::size_t sites_of(const Array& rings) { return rings.shape(rings.ndim() - 1); }

std::vector<py::ssize_t> shape_of(const Array& rings) {
  return {rings.shape(), rings.shape() + rings.ndim()};
}

py::object evolve_rings(const Array& r, const Array& p, double time, int order, double step,
                        int threads, const py::object& progress, const StopFlag* flag) {
  // A run of many short calls would otherwise never look at the flag.
  if (flag != nullptr && flag->raised) throw Interrupted();
  std::vector<double> new_r = to_vector(r);
  std::vector<double> new_p = to_vector(p);
  EvolveOptions options{.order = order, .step = step};
  if (!progress.is_none()) {
    options.progress = [&](double fraction) {
      const WithGil python;
      python.call(progress, py::float_(fraction));
    };
  }
  const std::size_t sites = sites_of(r);
  const EvolveReport report = interruptible(
      threads,
      [&](const Control& control) { return evolve(new_r, new_p, sites, time, options, control); },
      flag);
  return named("r"_a = to_array(std::move(new_r), shape_of(r)),
               "p"_a = to_array(std::move(new_p), shape_of(p)), "step"_a = report.step,
               "steps"_a = report.steps, "drifts"_a = report.drifts);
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
  module.def("evolve", &evolve_rings, py::kw_only(), "r"_a, "p"_a, "time"_a, "order"_a = 4,
             "step"_a = 0.0, "threads"_a = 1, "progress"_a = py::none(), "flag"_a = nullptr);
  module.def(
      "safe_step",
      [](const Array& r, const Array& p) { return safe_step(view(r), view(p), sites_of(r)); },
      py::kw_only(), "r"_a, "p"_a);
  module.def(
      "drifts",
      [](const Array& r_before, const Array& p_before, const Array& r, const Array& p) {
        const WithoutGil released;
        return drifts(view(r_before), view(p_before), view(r), view(p), sites_of(r));
      },
      py::kw_only(), "r_before"_a, "p_before"_a, "r"_a, "p"_a);
  module.def("local_densities", &densities_of, py::kw_only(), "r"_a, "p"_a, "polynomials"_a);
}

}  // namespace todaghd::bindings
