#include <optional>

#include "common.hpp"
#include "todaghd/dyson.hpp"
#include "todaghd/fokker_planck.hpp"

namespace todaghd::bindings {
namespace {

/// Call Python from the working thread. `function` must outlive the result.
GridFunction grid_function(const py::object& function) {
  if (function.is_none()) return {};
  return [&function](std::span<const double> x) {
    const py::gil_scoped_acquire acquire;
    return to_vector(function(to_array({x.begin(), x.end()})).cast<Array>());
  };
}

template <class Work>
py::tuple relax(const Work& work) {
  Relaxation run = interruptible(1, work);
  const std::vector<py::ssize_t> shape{std::ssize(run.times), std::ssize(run.x)};
  return py::make_tuple(to_array(std::move(run.x)), to_array(std::move(run.times)),
                        to_array(std::move(run.density), shape),
                        to_array(std::move(run.free_energy)), run.grid_error);
}

py::dict run_dyson(double origin, const Array& coefficients, double pressure, std::size_t particles,
                   std::size_t samples, std::uint64_t seed, std::size_t chains,
                   std::optional<double> step, std::optional<double> spacing, int threads,
                   const py::function& progress) {
  const GGE gge = GGE::about(origin, to_vector(coefficients), pressure);
  const auto report = [&progress](std::size_t count) {
    const py::gil_scoped_acquire acquire;
    progress(count);
  };
  const DysonOptions options{particles, samples, seed, chains, step, spacing, report};
  DysonSamples run =
      interruptible(threads, [&](const Control& control) { return dyson(gge, options, control); });
  py::dict fields;
  fields["positions"] = to_array(std::move(run.positions), {static_cast<py::ssize_t>(samples),
                                                            static_cast<py::ssize_t>(particles)});
  fields["chain_lengths"] = py::tuple(py::cast(run.chain_lengths));
  fields["step"] = run.step;
  fields["spacing"] = run.spacing;
  fields["burn_in"] = run.burn_in;
  fields["acceptance"] = run.acceptance;
  fields["autocorrelation_time"] = run.mixing.autocorrelation_time;
  fields["effective_samples"] = run.mixing.effective_samples;
  fields["r_hat"] = run.mixing.r_hat;
  fields["mixed"] = run.mixed();
  return fields;
}

}  // namespace

void bind_relaxation(py::module_& module) {
  module.attr("MAX_POINTS") = kMaxRelaxationPoints;
  module.attr("MAX_PARTICLES") = kMaxDysonParticles;
  module.attr("MAX_SAMPLES") = kMaxDysonSamples;
  module.attr("MAX_CHAINS") = kMaxDysonChains;

  py::class_<FokkerPlanckOptions>(module, "Options")
      .def(py::init([](const Array& times, double tolerance, double stationary_tolerance,
                       std::size_t max_steps) {
        return FokkerPlanckOptions{to_vector(times), tolerance, stationary_tolerance, max_steps};
      }));
  module.def("relax_function",
             [](const py::object& potential, double pressure, double low, double high,
                const py::object& initial, const FokkerPlanckOptions& options) {
               const GridFunction values = grid_function(potential);
               const GridFunction start = grid_function(initial);
               return relax([&](const Control& control) {
                 return fokker_planck(values, pressure, low, high, options, start, control);
               });
             });
  module.def("relax_on_grid", [](const Array& x, const Array& potential, double pressure,
                                 const Array& initial, const FokkerPlanckOptions& options) {
    return relax([&](const Control& control) {
      return fokker_planck(view(x), view(potential), pressure, view(initial), options, control);
    });
  });
  module.def("dyson", &run_dyson);
}

}  // namespace todaghd::bindings
