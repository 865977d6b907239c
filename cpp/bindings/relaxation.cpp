#include "common.hpp"
#include "todaghd/fokker_planck.hpp"

namespace todaghd::bindings {
namespace {

/// Call Python from the working thread. `function` must outlive the result.
GridFunction grid_function(const py::object& function) {
  if (function.is_none()) return {};
  return [&function](std::span<const double> x) {
    const WithGil python;
    return to_vector(python.call(function, to_array({x.begin(), x.end()})).cast<Array>());
  };
}

template <class Work>
py::object relax(const Work& work) {
  Relaxation run = interruptible(1, work);
  const std::vector<py::ssize_t> shape{std::ssize(run.times), std::ssize(run.x)};
  return named("x"_a = to_array(std::move(run.x)), "times"_a = to_array(std::move(run.times)),
               "density"_a = to_array(std::move(run.density), shape),
               "free_energy"_a = to_array(std::move(run.free_energy)),
               "grid_error"_a = run.grid_error);
}

}  // namespace

void bind_relaxation(py::module_& module) {
  module.attr("MAX_POINTS") = kMaxRelaxationPoints;

  py::class_<FokkerPlanckOptions>(module, "Options")
      .def(py::init([](const Array& times, double tolerance, double stationary_tolerance,
                       std::size_t max_steps) {
             return FokkerPlanckOptions{to_vector(times), tolerance, stationary_tolerance,
                                        max_steps};
           }),
           py::kw_only(), "times"_a, "tolerance"_a, "stationary_tolerance"_a, "max_steps"_a);
  module.def(
      "relax_function",
      [](const py::object& potential, double pressure, double low, double high,
         const py::object& initial, const FokkerPlanckOptions& options) {
        const GridFunction values = grid_function(potential);
        const GridFunction start = grid_function(initial);
        return relax([&](const Control& control) {
          return fokker_planck(values, pressure, low, high, options, start, control);
        });
      },
      py::kw_only(), "potential"_a, "pressure"_a, "low"_a, "high"_a, "initial"_a, "options"_a);
  module.def(
      "relax_on_grid",
      [](const Array& x, const Array& potential, double pressure, const Array& initial,
         const FokkerPlanckOptions& options) {
        return relax([&](const Control& control) {
          return fokker_planck(view(x), view(potential), pressure, view(initial), options, control);
        });
      },
      py::kw_only(), "x"_a, "potential"_a, "pressure"_a, "initial"_a, "options"_a);
}

}  // namespace todaghd::bindings
