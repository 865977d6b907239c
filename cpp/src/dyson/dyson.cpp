#include "todaghd/dyson.hpp"

#include <algorithm>
#include <mutex>
#include <numeric>
#include <utility>

#include "base/parallel.hpp"
#include "base/require.hpp"
#include "base/worst_mixing.hpp"
#include "dyson/dyson_chain.hpp"

namespace todaghd {
namespace {

using relaxation::DysonChain;

/// More draws of a chain would only slow the diagnosis.
constexpr std::size_t kMostTracedDraws = 4096;
/// `DysonOptions::progress` is called about so many times.
constexpr std::size_t kReports = 500;

}  // namespace

DysonSampler::DysonSampler(const GGE& gge, std::size_t particles, const DysonPlan& plan)
    : plan_(plan) {
  require(particles >= 1 && particles <= kMaxDysonParticles && plan.thinning > 0 &&
              plan.least_draws >= 4 && plan.least_draws <= kMostTracedDraws && plan.step > 0,
          "particles or plan is not usable; take the plan from plan_dyson()");
  gas_ = std::make_shared<relaxation::ScaledGas>(gge, particles);
}

std::vector<double> DysonSampler::draw(std::uint64_t seed, std::uint64_t chain, std::size_t draws,
                                       DysonChainState& state, const Control& control) const {
  DysonChain gas(*gas_, random_state(seed, Purpose::dyson, chain, relaxation::kProduction),
                 control);
  if (state.carry.empty()) {
    gas.burn_in(plan_.burn_in_step, plan_.burn_in);
  } else {
    gas.restore(state.carry);
  }
  std::vector<double> rows(draws * gas_->particles);
  for (std::size_t draw = 0; draw < draws; ++draw) {
    state.acceptance.push_back(gas.diffuse(plan_.step / gas_->time_unit(), plan_.thinning));
    gas.record(state.trace);
    const auto row = std::span(rows).subspan(draw * gas_->particles, gas_->particles);
    std::ranges::transform(gas.positions(), row.begin(),
                           [&](double y) { return gas_->centre + gas_->radius * y; });
    std::ranges::sort(row);
  }
  state.carry = gas.carry();
  return rows;
}

DysonSamples DysonSampler::summarise(std::span<const DysonChainState> chains,
                                     std::vector<std::size_t> lengths) const {
  require(!chains.empty() && chains.size() == lengths.size(),
          "lengths must have one entry for each chain");
  const std::size_t traced =
      std::clamp(std::ranges::min(lengths), plan_.least_draws, kMostTracedDraws);
  const auto count = static_cast<double>(chains.size());
  const auto samples = static_cast<double>(std::reduce(lengths.begin(), lengths.end()));
  double acceptance = 0;
  for (std::size_t c = 0; c < chains.size(); ++c) {
    const std::size_t draws = std::max(lengths[c], traced);
    require(chains[c].acceptance.size() >= draws &&
                chains[c].trace.size() >= DysonChain::kMonitors * draws,
            "chains must hold as many draws as their lengths and the plan ask for");
    double mean = 0;
    for (std::size_t t = 0; t < draws; ++t)
      mean += chains[c].acceptance[t] / static_cast<double>(draws);
    acceptance += mean;
  }
  Mixing mixing = worst_mixing(chains, DysonChain::kMonitors, 0, traced);
  mixing.effective_samples =
      std::max(mixing.effective_samples * samples / (count * static_cast<double>(traced)), count);
  return {.particles = gas_->particles,
          .positions = {},
          .chain_lengths = std::move(lengths),
          .step = plan_.step,
          .spacing = plan_.spacing,
          .burn_in = static_cast<double>(plan_.burn_in) * plan_.burn_in_step * gas_->time_unit(),
          .acceptance = acceptance / count,
          .mixing = mixing};
}

DysonSamples dyson(const GGE& gge, const DysonOptions& options, const Control& control) {
  const DysonPlan plan = plan_dyson(gge, options, control);
  const DysonSampler sampler(gge, options.particles, plan);
  std::vector<DysonChainState> chains(std::min(options.chains, options.samples));
  const auto first_row = [&](std::size_t c) { return c * options.samples / chains.size(); };
  std::vector<std::size_t> lengths(chains.size());
  std::vector<double> positions(options.samples * options.particles);
  const std::size_t batch = 1 + options.samples / kReports;
  std::mutex progress_mutex;

  parallel_for(chains.size(), control, [&](std::size_t c) {
    lengths[c] = first_row(c + 1) - first_row(c);
    for (std::size_t row = first_row(c); row < first_row(c + 1); row += batch) {
      const std::size_t draws = std::min(batch, first_row(c + 1) - row);
      std::ranges::copy(sampler.draw(options.seed, c, draws, chains[c], control),
                        &positions[row * options.particles]);
      const std::scoped_lock lock(progress_mutex);
      if (options.progress) options.progress(draws);
    }
    for (std::size_t draw = lengths[c]; draw < plan.least_draws; ++draw) {
      sampler.draw(options.seed, c, 1, chains[c], control);
    }
  });
  DysonSamples result = sampler.summarise(chains, std::move(lengths));
  result.positions = std::move(positions);
  return result;
}

}  // namespace todaghd
