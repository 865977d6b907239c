#include "todaghd/dynamics.hpp"

#include <map>
#include <string>

#include "common.hpp"
#include "todaghd/hamiltonian.hpp"

namespace todaghd::bindings {
namespace {

std::size_t sites_of(const Array& rings) { return rings.shape(rings.ndim() - 1); }

std::vector<py::ssize_t> shape_of(const Array& rings) {
  return {rings.shape(), rings.shape() + rings.ndim()};
}

EvolveOptions options_of(int order, double step, const py::object& progress, const StopFlag* flag) {
  // A run of many short calls would otherwise never look at the flag.
  if (flag != nullptr && flag->raised) throw Interrupted();
  EvolveOptions options{.order = order, .step = step};
  if (!progress.is_none()) {
    options.progress = [&](double fraction) {
      const WithGil python;
      python.call(progress, py::float_(fraction));
    };
  }
  return options;
}

py::object evolve_rings(const Array& r, const Array& p, double time, int order, double step,
                        int threads, const py::object& progress, const StopFlag* flag) {
  const EvolveOptions options = options_of(order, step, progress, flag);
  std::vector<double> new_r = to_vector(r);
  std::vector<double> new_p = to_vector(p);
  const std::size_t sites = sites_of(r);
  const EvolveReport report = interruptible(
      threads,
      [&](const Control& control) { return evolve(new_r, new_p, sites, time, options, control); },
      flag);
  return named("r"_a = to_array(std::move(new_r), shape_of(r)),
               "p"_a = to_array(std::move(new_p), shape_of(p)), "step"_a = report.step,
               "steps"_a = report.steps, "drifts"_a = report.drifts);
}

ChainPotential potential_of(const py::object& given) {
  ChainPotential potential{given.attr("powers").cast<std::vector<double>>()};
  for (const auto& [factor, rate] :
       given.attr("exponentials").cast<std::vector<std::pair<double, double>>>()) {
    potential.exponentials.push_back({factor, rate});
  }
  return potential;
}

/// Chains under a Hamiltonian, copied from Python.
struct AnyChains {
  AnyChains(const py::object& bond, const py::object& onsite, const Array& masses,
            const std::string& ends, const Array& r, const Array& p, const Array& first)
      : hamiltonian{potential_of(bond), potential_of(onsite), to_vector(masses)},
        r(to_vector(r)),
        p(to_vector(p)),
        first(to_vector(first)),
        r_shape(shape_of(r)),
        p_shape(shape_of(p)) {
    const std::map<std::string, Ends> kinds{
        {"ring", Ends::ring}, {"open", Ends::open}, {"fixed", Ends::fixed}};
    spans = {this->r, this->p, sites_of(p), kinds.at(ends), this->first};
  }

  Hamiltonian hamiltonian;
  std::vector<double> r, p, first;
  std::vector<py::ssize_t> r_shape, p_shape;
  ChainSpans spans;
};

py::object evolve_any(AnyChains& chains, double start, double time, int order, double step,
                      int threads, const py::object& progress, const StopFlag* flag) {
  const EvolveOptions options = options_of(order, step, progress, flag);
  const auto work = [&](const Control& control) {
    return evolve(chains.hamiltonian, chains.spans, time, options, control, start);
  };
  const ChainReport report = interruptible(threads, work, flag);
  return named("r"_a = to_array(chains.r, chains.r_shape),
               "p"_a = to_array(chains.p, chains.p_shape), "first"_a = to_array(chains.first),
               "step"_a = report.step, "steps"_a = report.steps,
               "energy_changes"_a = to_array(report.energy_changes));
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
  py::class_<AnyChains>(module, "AnyChains")
      .def(py::init<const py::object&, const py::object&, const Array&, const std::string&,
                    const Array&, const Array&, const Array&>(),
           py::kw_only(), "bond"_a, "onsite"_a, "masses"_a, "ends"_a, "r"_a, "p"_a, "first"_a)
      .def("evolve", &evolve_any, py::kw_only(), "start"_a, "time"_a, "order"_a, "step"_a,
           "threads"_a, "progress"_a, "flag"_a)
      .def("safe_step",
           [](const AnyChains& chains) { return safe_step(chains.hamiltonian, chains.spans); });
  module.def("local_densities", &densities_of, py::kw_only(), "r"_a, "p"_a, "polynomials"_a);
}

}  // namespace todaghd::bindings
