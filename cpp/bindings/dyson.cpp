#include "todaghd/dyson.hpp"

#include <optional>

#include "common.hpp"

namespace todaghd::bindings {
namespace {

py::dict plan_of(const GGE& gge, std::size_t particles, std::size_t samples, std::uint64_t seed,
                 std::size_t chains, std::optional<double> step, std::optional<double> spacing,
                 int threads) {
  const DysonOptions options{particles, samples, seed, chains, step, spacing, {}};
  const DysonPlan plan = interruptible(
      threads, [&](const Control& control) { return plan_dyson(gge, options, control); });
  return py::dict("burn_in_step"_a = plan.burn_in_step, "burn_in"_a = plan.burn_in,
                  "thinning"_a = plan.thinning, "least_draws"_a = plan.least_draws,
                  "step"_a = plan.step, "spacing"_a = plan.spacing);
}

DysonSampler sampler_from(const GGE& gge, std::size_t particles, const py::dict& plan) {
  const auto number = [&](const char* name) { return plan[name].cast<double>(); };
  const auto count = [&](const char* name) { return plan[name].cast<std::size_t>(); };
  return {gge,
          particles,
          {number("burn_in_step"), count("burn_in"), count("thinning"), count("least_draws"),
           number("step"), number("spacing")}};
}

DysonChainState state_from(const py::dict& state) {
  const auto values = [&](const char* name) {
    return state.contains(name) ? to_vector(state[name].cast<Array>()) : std::vector<double>();
  };
  return {values("acceptance"), values("trace"), values("carry_gas")};
}

py::object draw(const DysonSampler& sampler, std::uint64_t seed, std::uint64_t chain,
                std::size_t draws, const py::dict& previous, const StopFlag* flag) {
  DysonChainState state = state_from(previous);
  std::vector<double> rows = interruptible(
      1, [&](const Control& control) { return sampler.draw(seed, chain, draws, state, control); },
      flag);
  return named("positions"_a = to_array(std::move(rows)),
               "state"_a = py::dict("acceptance"_a = to_array(std::move(state.acceptance)),
                                    "trace"_a = to_array(std::move(state.trace)),
                                    "carry_gas"_a = to_array(std::move(state.carry))));
}

py::object summarise(const DysonSampler& sampler, const py::list& states,
                     const std::vector<std::size_t>& lengths) {
  std::vector<DysonChainState> chains;
  for (const py::handle state : states) chains.push_back(state_from(state.cast<py::dict>()));
  const DysonSamples run =
      interruptible(1, [&](const Control&) { return sampler.summarise(chains, lengths); });
  return named("burn_in"_a = run.burn_in, "acceptance"_a = run.acceptance,
               "autocorrelation_time"_a = run.mixing.autocorrelation_time,
               "effective_samples"_a = run.mixing.effective_samples, "r_hat"_a = run.mixing.r_hat,
               "mixed"_a = run.mixed());
}

}  // namespace

void bind_dyson(py::module_& module) {
  module.attr("MAX_PARTICLES") = kMaxDysonParticles;
  module.attr("MAX_SAMPLES") = kMaxDysonSamples;
  module.attr("MAX_CHAINS") = kMaxDysonChains;
  module.attr("MAX_VALUES") = kMaxDysonValues;

  module.def("make_plan", &plan_of, py::kw_only(), "ensemble"_a, "particles"_a, "samples"_a,
             "seed"_a, "chains"_a, "step"_a, "spacing"_a, "threads"_a);
  py::class_<DysonSampler>(module, "Sampler")
      .def(py::init(&sampler_from), py::kw_only(), "ensemble"_a, "particles"_a, "plan"_a)
      .def("draw", &draw, py::kw_only(), "seed"_a, "chain"_a, "draws"_a, "state"_a, "flag"_a)
      .def("summarise", &summarise, py::kw_only(), "states"_a, "lengths"_a);
}

}  // namespace todaghd::bindings
