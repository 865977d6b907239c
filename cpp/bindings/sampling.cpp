#include <algorithm>
#include <optional>
#include <stdexcept>

#include "chains.hpp"
#include "todaghd/local_sampler.hpp"

namespace todaghd::bindings {
namespace {

template <std::size_t size>
std::array<double, size> to_fixed(const py::handle& values) {
  const auto array = values.cast<Array>();
  if (array.size() != size) throw std::invalid_argument("an array has the wrong length");
  std::array<double, size> result{};
  std::copy_n(array.data(), size, result.begin());
  return result;
}

py::dict to_dict(const Mixing& mixing) {
  return py::dict("autocorrelation_time"_a = mixing.autocorrelation_time,
                  "effective_samples"_a = mixing.effective_samples, "r_hat"_a = mixing.r_hat);
}

py::dict to_dict(const MarkovDiagnostics& diagnostics) {
  py::dict result = to_dict(diagnostics.mixing);
  result["acceptance"] = Array(kMoves, diagnostics.acceptance.data());
  return result;
}

py::dict to_dict(const Tuning& tuning) {
  const Proposals& law = tuning.proposals;
  return py::dict("proposals"_a = to_array({law.b_low, law.b_high, law.b_step, law.r_mode,
                                            law.r_left, law.r_right, law.r_step}),
                  "burn_in"_a = tuning.burn_in, "thinning"_a = tuning.thinning,
                  "mixed"_a = tuning.mixed, "trial"_a = to_dict(tuning.trial));
}

Tuning tuning_from(const py::dict& tuning) {
  const auto law = to_fixed<7>(tuning["proposals"]);
  const py::dict trial = tuning["trial"];
  return {{law[0], law[1], law[2], law[3], law[4], law[5], law[6]},
          tuning["burn_in"].cast<std::size_t>(),
          tuning["thinning"].cast<std::size_t>(),
          {to_fixed<kMoves>(trial["acceptance"]),
           {trial["autocorrelation_time"].cast<double>(), trial["effective_samples"].cast<double>(),
            trial["r_hat"].cast<double>()}},
          tuning["mixed"].cast<bool>()};
}

ChainLog log_from(const py::dict& state) {
  return {to_vector(state["trace"].cast<Array>()), to_fixed<kMoves + 1>(state["moves"])};
}

py::dict tuning_of(const GGE& gge, std::size_t sites, int threads) {
  return to_dict(
      interruptible(threads, [&](const Control& control) { return tune(gge, sites, control); }));
}

Sampler sampler_from(const GGE& gge, std::size_t sites, const py::dict& tuning) {
  return {gge, sites, tuning.empty() ? std::nullopt : std::optional(tuning_from(tuning))};
}

LocalSampler local_sampler_from(double origin, const Array& potentials, const Array& pressures,
                                const py::list& tunings) {
  std::vector<Tuning> converted;
  for (const py::handle tuning : tunings) converted.push_back(tuning_from(tuning.cast<py::dict>()));
  return {{origin, to_vector(potentials), to_vector(pressures)}, converted};
}

py::object sample_rings(const Sampler& sampler, py::ssize_t samples, std::uint64_t seed,
                        int threads) {
  Samples rings = interruptible(
      threads, [&](const Control& control) { return sample(sampler, samples, seed, control); });
  const auto rows = [&](std::vector<double>& values) {
    return to_array(std::move(values), {samples, static_cast<py::ssize_t>(sampler.sites())});
  };
  return named("a"_a = rows(rings.a), "b"_a = rows(rings.b), "r"_a = rows(rings.r),
               "diagnostics"_a = rings.diagnostics ? to_dict(*rings.diagnostics) : py::dict());
}

template <class AnySampler>
py::object draw_ring(const AnySampler& sampler, std::uint64_t seed, std::uint64_t chain,
                     std::uint64_t draw, const py::dict& previous, const StopFlag* flag) {
  ChainState state = chain_from(previous);
  interruptible(
      1, [&](const Control& control) { sampler.draw(seed, chain, draw, state, control); }, flag);
  py::dict next;
  if (sampler.tuning()) put_chain(state, next);
  return named("r"_a = to_array(std::move(state.ring.r)), "p"_a = to_array(std::move(state.ring.b)),
               "state"_a = next);
}

template <class AnySampler>
py::dict diagnose_chains(const AnySampler& sampler, const py::list& states, std::size_t samples) {
  const std::optional<Tuning>& tuning = sampler.tuning();
  if (!tuning) return {};
  std::vector<ChainLog> logs;
  for (const py::handle state : states) logs.push_back(log_from(state.cast<py::dict>()));
  return to_dict(diagnose(logs, samples, *tuning));
}

}  // namespace

ChainState chain_from(const py::dict& state) {
  if (!state.contains("carry_b")) return {};
  const auto values = [&](const char* name) { return to_vector(state[name].cast<Array>()); };
  return {{values("carry_b"), values("carry_r"), values("carry_a_squared")}, log_from(state)};
}

void put_chain(const ChainState& chain, py::dict& state) {
  state["carry_b"] = to_array(chain.ring.b);
  state["carry_r"] = to_array(chain.ring.r);
  state["carry_a_squared"] = to_array(chain.ring.a_squared);
  state["trace"] = to_array(chain.log.trace);
  state["moves"] = Array(kMoves + 1, chain.log.moves.data());
}

void bind_sampling(py::module_& module) {
  module.attr("MAX_SAMPLED_SITES") = kMaxSampledSites;

  module.def("tune", &tuning_of, py::kw_only(), "ensemble"_a, "sites"_a, "threads"_a);
  module.def(
      "diagnose",
      [](const Array& traces) { return to_dict(diagnose(view(traces), traces.shape(0))); },
      "traces"_a);
  py::class_<Sampler>(module, "Sampler")
      .def(py::init(&sampler_from), py::kw_only(), "ensemble"_a, "sites"_a, "tuning"_a)
      .def_property_readonly("chains", &Sampler::chains)
      .def("sample", &sample_rings, py::kw_only(), "samples"_a, "seed"_a, "threads"_a)
      .def("draw", &draw_ring<Sampler>, py::kw_only(), "seed"_a, "chain"_a, "draw"_a, "state"_a,
           "flag"_a)
      .def("diagnose", &diagnose_chains<Sampler>, py::kw_only(), "states"_a, "samples"_a);
  py::class_<LocalSampler>(module, "LocalSampler")
      .def(py::init(&local_sampler_from), py::kw_only(), "origin"_a, "potentials"_a, "pressures"_a,
           "tunings"_a)
      .def_property_readonly("tuning",
                             [](const LocalSampler& sampler) {
                               const std::optional<Tuning>& tuning = sampler.tuning();
                               return tuning ? to_dict(*tuning) : py::dict();
                             })
      .def("draw", &draw_ring<LocalSampler>, py::kw_only(), "seed"_a, "chain"_a, "draw"_a,
           "state"_a, "flag"_a)
      .def("diagnose", &diagnose_chains<LocalSampler>, py::kw_only(), "states"_a, "samples"_a);
}

}  // namespace todaghd::bindings
