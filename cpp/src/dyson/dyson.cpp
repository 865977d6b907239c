#include "todaghd/dyson.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <numeric>
#include <string>

#include "base/parallel.hpp"
#include "base/require.hpp"
#include "dyson/dyson_chain.hpp"
#include "potential/cancellation.hpp"

namespace todaghd {
namespace {

using relaxation::DysonChain;
using relaxation::ScaledGas;

/// The last word of a generator's address.
enum Stage : std::uint64_t { kTuning, kPilot, kProduction };

constexpr double kMostChosenSweeps = 100;
constexpr double kMostAskedSweeps = 1e6;
/// Shorter chains run on unrecorded, because R-hat would be mostly noise.
std::size_t least_draws(std::size_t chains) { return std::max<std::size_t>(16, 256 / chains); }

/// The centre and the width of the gas, whose relaxation is the slowest, for each draw.
class Traces {
 public:
  Traces(std::size_t chains, std::size_t draws)
      : chains_(chains), draws_(draws), mean_(chains * draws), square_(chains * draws) {}

  void record(std::size_t chain, std::size_t draw, const DysonChain& gas) {
    if (draw >= draws_) return;
    mean_[chain * draws_ + draw] = gas.mean();
    square_[chain * draws_ + draw] = gas.mean_square();
  }

  [[nodiscard]] Mixing worst() const {
    const Mixing centre = diagnose(mean_, chains_);
    const Mixing width = diagnose(square_, chains_);
    return {std::max(centre.autocorrelation_time, width.autocorrelation_time),
            std::min(centre.effective_samples, width.effective_samples),
            std::max(centre.r_hat, width.r_hat)};
  }

 private:
  std::size_t chains_, draws_;
  std::vector<double> mean_, square_;
};

/// A tenth of the gas's relaxation time, or less where that has too many moves rejected.
double tune_step(const ScaledGas& gas, std::uint64_t seed, const Control& control) {
  // Close pairs cause rejections that fall only as step^(1/4), so strong coupling gets more leeway.
  const double wanted = 0.9 - std::min(0.25, 4 * gas.coupling);
  const double virial = 1 + gas.coupling * static_cast<double>(gas.particles - 1) / 2;
  const std::size_t sweeps = std::max<std::size_t>(1, 256 / gas.particles);
  DysonChain chain(gas, random_state(seed, Purpose::dyson, 0, kTuning), control);
  double step = 0.01 / virial;
  double mean = chain.mean();
  double square = 1;
  for (int round = 0; round < 60; ++round) {
    const double acceptance = chain.burn_in(step, 4 * sweeps);
    mean += (chain.mean() - mean) / 8;
    square += (chain.mean_square() - square) / 8;
    step *= std::exp((round < 40 ? 3 : 1) * (acceptance - wanted));
    step = std::min(step, 0.1 * (square - mean * mean) / virial);
  }
  return step;
}

/// The autocorrelation time in sweeps, from pilot runs that grow until they can show it.
double measure_memory(const ScaledGas& gas, double step, std::uint64_t seed,
                      const Control& control) {
  constexpr std::size_t kChains = 4;
  constexpr std::size_t kDraws = 128;
  std::vector<DysonChain> chains;
  chains.reserve(kChains);
  for (std::size_t c = 0; c < kChains; ++c) {
    chains.emplace_back(gas, random_state(seed, Purpose::dyson, c, kPilot), control);
  }
  for (std::size_t stride = 3;; stride *= 2) {
    Traces traces(kChains, kDraws);
    parallel_for(kChains, control, [&](std::size_t c) {
      chains[c].burn_in(step, kDraws * stride / 4);
      for (std::size_t draw = 0; draw < kDraws; ++draw) {
        chains[c].diffuse(step, stride);
        traces.record(c, draw, chains[c]);
      }
    });
    const double memory = traces.worst().autocorrelation_time;
    if (memory < kDraws / 12.0 || stride >= 12) return memory * static_cast<double>(stride);
  }
}

void check(const GGE& gge, const DysonOptions& options) {
  const auto within = [](const char* name, std::size_t value, std::size_t most) {
    require(value >= 1 && value <= most,
            std::string(name) + " must be between 1 and " + std::to_string(most));
  };
  within("particles", options.particles, kMaxDysonParticles);
  within("samples", options.samples, kMaxDysonSamples);
  within("chains", options.chains, kMaxDysonChains);
  require(options.samples * options.particles <= kMaxDysonValues,
          "samples times particles must be at most " + std::to_string(kMaxDysonValues) +
              "; split the run over several seeds");
  require(gge.pressure() <= 1e4, "pressure must be at most 10,000");
  require_no_cancellation(gge);
  const auto positive = [](std::optional<double> time) {
    return !time || (std::isfinite(*time) && *time > 0);
  };
  require(positive(options.step), "step must be positive and finite");
  require(positive(options.spacing), "spacing must be positive and finite");
}

}  // namespace

DysonSamples dyson(const GGE& gge, const DysonOptions& options, const Control& control) {
  check(gge, options);
  const ScaledGas gas(gge, options.particles);
  const double time_unit = gas.radius * gas.radius;
  const double tuned_step = tune_step(gas, options.seed, control);
  const double memory = measure_memory(gas, tuned_step, options.seed, control);
  const auto burn_in = static_cast<std::size_t>(std::clamp(6 * memory, 200.0, 2000.0));

  DysonSamples result;
  result.particles = options.particles;
  result.burn_in = static_cast<double>(burn_in) * tuned_step * time_unit;
  const double longest_step = options.step.value_or(tuned_step * time_unit);
  require(longest_step <= time_unit,
          "step is so long that no move would be accepted; leave it out");
  const double spacing =
      options.spacing.value_or(std::min(memory, kMostChosenSweeps) * tuned_step * time_unit);
  const double ratio = std::max(1.0, std::ceil(spacing / longest_step - 1e-9));
  require(ratio <= kMostAskedSweeps,
          "spacing must be at most a million steps; raise step or lower spacing");
  const auto sweeps = static_cast<std::size_t>(ratio);
  result.step = options.spacing ? spacing / ratio : longest_step;
  result.spacing = options.spacing ? spacing : ratio * longest_step;

  const std::size_t chains = std::min(options.chains, options.samples);
  const auto first_row = [&](std::size_t c) { return c * options.samples / chains; };
  for (std::size_t c = 0; c < chains; ++c) {
    result.chain_lengths.push_back(first_row(c + 1) - first_row(c));
  }
  result.positions.resize(options.samples * options.particles);
  // Traces are cut off where more draws would only slow the diagnosis.
  const std::size_t traced =
      std::clamp<std::size_t>(options.samples / chains, least_draws(chains), 4096);
  Traces traces(chains, traced);
  std::vector<double> acceptance(chains);
  const std::size_t batch = 1 + options.samples / 500;
  std::mutex progress_mutex;

  parallel_for(chains, control, [&](std::size_t c) {
    DysonChain chain(gas, random_state(options.seed, Purpose::dyson, c, kProduction), control);
    chain.burn_in(tuned_step, burn_in);
    const std::size_t length = result.chain_lengths[c];
    const std::size_t draws = std::max(length, traced);
    for (std::size_t draw = 0; draw < draws; ++draw) {
      acceptance[c] += chain.diffuse(result.step / time_unit, sweeps) / static_cast<double>(draws);
      traces.record(c, draw, chain);
      if (draw >= length) continue;
      const auto row =
          std::span(result.positions).subspan((first_row(c) + draw) * gas.particles, gas.particles);
      std::ranges::transform(chain.positions(), row.begin(),
                             [&](double y) { return gas.centre + gas.radius * y; });
      std::ranges::sort(row);
      if (options.progress && ((draw + 1) % batch == 0 || draw + 1 == length)) {
        const std::scoped_lock lock(progress_mutex);
        options.progress(draw % batch + 1);
      }
    }
  });

  result.acceptance =
      std::accumulate(acceptance.begin(), acceptance.end(), 0.0) / static_cast<double>(chains);
  result.mixing = traces.worst();
  result.mixing.effective_samples =
      std::max(result.mixing.effective_samples * static_cast<double>(options.samples) /
                   static_cast<double>(chains * traced),
               static_cast<double>(chains));
  return result;
}

}  // namespace todaghd
