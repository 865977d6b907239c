#include <algorithm>
#include <cmath>
#include <string>

#include "base/parallel.hpp"
#include "base/require.hpp"
#include "base/worst_mixing.hpp"
#include "dyson/dyson_chain.hpp"
#include "potential/cancellation.hpp"
#include "todaghd/dyson.hpp"

namespace todaghd {
namespace {

using relaxation::DysonChain;
using relaxation::ScaledGas;

/// Sweeps between two samples, if they are chosen and if they are asked for.
constexpr double kMostChosenSweeps = 100;
constexpr double kMostAskedSweeps = 1e6;
/// The burn-in lasts so many autocorrelation times, within these bounds in sweeps.
constexpr double kBurnInTimes = 6, kLeastBurnIn = 200, kMostBurnIn = 2000;
/// R-hat needs so many draws from each chain, and so many from all together.
constexpr std::size_t kLeastChainDraws = 16, kLeastDraws = 256;

/// A tenth of the gas's relaxation time, or less where that has too many moves rejected.
double tune_step(const ScaledGas& gas, std::uint64_t seed, const Control& control) {
  // The step adapts fast at first and gently at the end, on a few hundred moves a round.
  constexpr int kFastRounds = 40, kRounds = 60;
  constexpr std::size_t kMovesPerLook = 256;
  // The centre and the width are averaged over about so many rounds.
  constexpr double kSmoothing = 8;
  // Close pairs cause rejections that fall only as step^(1/4), so strong coupling gets more leeway.
  const double wanted = 0.9 - std::min(0.25, 4 * gas.coupling);
  const double virial = 1 + gas.coupling * static_cast<double>(gas.particles - 1) / 2;
  const std::size_t sweeps = std::max<std::size_t>(1, kMovesPerLook / gas.particles);
  DysonChain chain(gas, random_state(seed, Purpose::dyson, 0, relaxation::kTuning), control);
  double step = 0.01 / virial;
  double mean = chain.mean();
  double square = 1;
  for (int round = 0; round < kRounds; ++round) {
    const double acceptance = chain.burn_in(step, 4 * sweeps);
    mean += (chain.mean() - mean) / kSmoothing;
    square += (chain.mean_square() - square) / kSmoothing;
    step *= std::exp((round < kFastRounds ? 3 : 1) * (acceptance - wanted));
    step = std::min(step, 0.1 * (square - mean * mean) / virial);
  }
  return step;
}

/// The autocorrelation time in sweeps, from pilot runs that grow until they can show it.
double measure_memory(const ScaledGas& gas, double step, std::uint64_t seed,
                      const Control& control) {
  constexpr std::size_t kChains = 4;
  constexpr std::size_t kDraws = 128;
  // A trace shows an autocorrelation time if it is so many times as long.
  constexpr double kTimesPerTrace = 12;
  constexpr std::size_t kFirstStride = 3, kLastStride = 12;
  std::vector<DysonChain> chains;
  chains.reserve(kChains);
  for (std::size_t c = 0; c < kChains; ++c) {
    chains.emplace_back(gas, random_state(seed, Purpose::dyson, c, relaxation::kPilot), control);
  }
  for (std::size_t stride = kFirstStride;; stride *= 2) {
    std::vector<DysonChainState> seen(kChains);
    parallel_for(kChains, control, [&](std::size_t c) {
      chains[c].burn_in(step, kDraws * stride / 4);
      for (std::size_t draw = 0; draw < kDraws; ++draw) {
        chains[c].diffuse(step, stride);
        chains[c].record(seen[c].trace);
      }
    });
    const double memory =
        worst_mixing<DysonChainState>(seen, DysonChain::kMonitors, 0, kDraws).autocorrelation_time;
    if (memory < kDraws / kTimesPerTrace || stride >= kLastStride) {
      return memory * static_cast<double>(stride);
    }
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

DysonPlan plan_dyson(const GGE& gge, const DysonOptions& options, const Control& control) {
  check(gge, options);
  const ScaledGas gas(gge, options.particles);
  const double time_unit = gas.time_unit();
  const double tuned_step = tune_step(gas, options.seed, control);
  const double memory = measure_memory(gas, tuned_step, options.seed, control);

  const double longest_step = options.step.value_or(tuned_step * time_unit);
  require(longest_step <= time_unit,
          "step is so long that no move would be accepted; leave it out");
  const double spacing =
      options.spacing.value_or(std::min(memory, kMostChosenSweeps) * tuned_step * time_unit);
  // The margin keeps a step that divides the spacing from being cut by rounding.
  const double sweeps = std::max(1.0, std::ceil(spacing / longest_step - 1e-9));
  require(sweeps <= kMostAskedSweeps,
          "spacing must be at most a million steps; raise step or lower spacing");
  return {.burn_in_step = tuned_step,
          .burn_in = static_cast<std::size_t>(
              std::clamp(kBurnInTimes * memory, kLeastBurnIn, kMostBurnIn)),
          .thinning = static_cast<std::size_t>(sweeps),
          .least_draws =
              std::max(kLeastChainDraws, kLeastDraws / std::min(options.chains, options.samples)),
          .step = options.spacing ? spacing / sweeps : longest_step,
          .spacing = options.spacing ? spacing : sweeps * longest_step};
}

}  // namespace todaghd
