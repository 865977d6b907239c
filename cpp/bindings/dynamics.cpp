#include "todaghd/dynamics.hpp"

#include <map>
#include <string>

#include "common.hpp"
#include "dynamics/trajectory.hpp"
#include "todaghd/hamiltonian.hpp"

namespace todaghd::bindings {
namespace {

std::size_t sites_of(const Array& rings) { return rings.shape(rings.ndim() - 1); }

std::vector<py::ssize_t> shape_of(const Array& rings) {
  return {rings.shape(), rings.shape() + rings.ndim()};
}

Ends ends_of(const std::string& name) {
  static const std::map<std::string, Ends> kinds{
      {"ring", Ends::ring}, {"open", Ends::open}, {"fixed", Ends::fixed}};
  return kinds.at(name);
}

/// Room for chains like `given` with rows of this length, at each of the times.
Array frames_like(const Array& time, const Array& given, std::size_t length) {
  std::vector<py::ssize_t> shape = shape_of(time);
  shape.insert(shape.end(), given.shape(), given.shape() + given.ndim());
  shape.back() = static_cast<py::ssize_t>(length);
  return Array(shape);
}

std::span<double> room_in(Array& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

/// As `interruptible`, unless the work is so `brief` that starting a thread would cost as much.
template <class Work>
auto run(bool brief, int threads, const Work& work, const StopFlag* flag) {
  // A run of many short calls would otherwise never look at the flag.
  if (flag != nullptr && flag->raised) throw Interrupted();
  if (!brief) return interruptible(threads, work, flag);
  const WithoutGil released;
  return work(Control{.threads = 1});
}

/// Count the steps of `chains`, which hold so many `sites` in all, and follow them.
template <class... Chains>
auto follow_legs(std::vector<Leg> legs, const Frames& frames, std::size_t sites, int order,
                 int threads, const py::object& progress, const StopFlag* flag,
                 const Chains&... chains) {
  constexpr std::size_t kFewSites = 4096;
  constexpr double kFewSiteSteps = 1e5;
  const auto count = [&](const Control& control) {
    count_steps(chains..., legs, order, control);
    double steps = 0;
    for (const Leg& leg : legs) steps += leg.steps + 1;
    return steps;
  };
  const double steps = run(sites * legs.size() <= kFewSites, threads, count, flag);
  EvolveOptions options{.order = order};
  if (!progress.is_none()) {
    options.progress = [&](double fraction) {
      const WithGil python;
      python.call(progress, py::float_(fraction));
    };
  }
  const auto move = [&](const Control& control) {
    return follow(chains..., legs, frames, options, control);
  };
  return run(steps * static_cast<double>(sites) <= kFewSiteSteps, threads, move, flag);
}

py::object evolve_rings(const Array& r, const Array& p, const Array& time, double start,
                        const std::string& ends, int order, double step, int threads,
                        const py::object& progress, const StopFlag* flag) {
  const TodaRings rings{view(r), view(p), sites_of(r), ends_of(ends)};
  Array new_r = frames_like(time, r, bonds_of(rings.particles(), rings.ends));
  Array new_p = frames_like(time, r, rings.particles());
  const EvolveReport report =
      follow_legs(legs_to(view(time), start, step), {room_in(new_r), room_in(new_p)},
                  rings.p.size(), order, threads, progress, flag, rings);
  return named("r"_a = new_r, "p"_a = new_p, "step"_a = report.step, "steps"_a = report.steps,
               "drifts"_a = report.drifts);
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
        given(p) {
    spans = {this->r, this->p, sites_of(p), ends_of(ends), this->first};
  }

  Hamiltonian hamiltonian;
  std::vector<double> r, p, first;
  /// For its shape.
  Array given;
  ChainSpans spans;
};

py::object evolve_any(const AnyChains& chains, const Array& time, double start, int order,
                      double step, int threads, const py::object& progress, const StopFlag* flag) {
  Array r = frames_like(time, chains.given, bonds_of(chains.spans.sites, chains.spans.ends));
  Array p = frames_like(time, chains.given, chains.spans.sites);
  Array first(std::vector(p.shape(), p.shape() + p.ndim() - 1));
  const TrajectoryReport report = follow_legs(
      legs_to(view(time), start, step), {room_in(r), room_in(p), room_in(first)}, chains.p.size(),
      order, threads, progress, flag, chains.hamiltonian, chains.spans);
  return named("r"_a = r, "p"_a = p, "first"_a = first, "step"_a = report.step,
               "steps"_a = report.steps, "drifts"_a = std::array{report.drift},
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
  module.def("evolve", &evolve_rings, py::kw_only(), "r"_a, "p"_a, "time"_a, "start"_a = 0.0,
             "ends"_a = "ring", "order"_a = 4, "step"_a = 0.0, "threads"_a = 1,
             "progress"_a = py::none(), "flag"_a = nullptr);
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
      .def("evolve", &evolve_any, py::kw_only(), "time"_a, "start"_a, "order"_a, "step"_a,
           "threads"_a, "progress"_a, "flag"_a)
      .def("safe_step",
           [](const AnyChains& chains) { return safe_step(chains.hamiltonian, chains.spans); });
  module.def("local_densities", &densities_of, py::kw_only(), "r"_a, "p"_a, "polynomials"_a);
}

}  // namespace todaghd::bindings
