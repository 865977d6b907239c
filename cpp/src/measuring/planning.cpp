#include "measuring/planning.hpp"

#include <cmath>
#include <functional>
#include <limits>
#include <numeric>

#include "base/parallel.hpp"
#include "measuring/chebyshev/resolvent.hpp"
#include "measuring/measuring_limits.hpp"
#include "measuring/truncation.hpp"
#include "measuring/winding.hpp"

namespace todaghd {
namespace {

constexpr std::size_t kPilotRingSites = 1024;
constexpr std::size_t kMostPilotRings = 16384;
constexpr std::size_t kPilotGroups = 32;
constexpr std::size_t kExtremeBlocks = 256;
/// The pilot's first try at a series, which suits the thermal states of the paper.
constexpr std::size_t kFirstMoments = 96;
/// The scatter between rings of the number of eigenvalues in a bin, where the spectrum is rigid.
constexpr double kLeastCountScatter = 0.2;

/// Standard deviations of a Gumbel law beyond its mean, which leave about 1e-4 outside.
constexpr double kGumbelDeviations = 7;
/// sqrt(6) / pi: the law moves by so many deviations for each factor e in the number of draws.
constexpr double kGumbelShift = 0.78;
/// The ends of the interval are rounded to so many bits of its half-width.
constexpr int kIntervalBits = 5;

/// Runs are planned for `kFirstTier` sites times a power of this, short of overflow.
constexpr std::size_t kTierRatio = 64;
constexpr std::size_t kLastTier = std::size_t{1} << 60;

/// Diagonalising costs as much as this times N^(4/3) sites and points of the recurrence, by
/// benchmarks/costs.py.
constexpr double kDiagonalisingCost = 600;

/// The recurrence runs through a lead-in as long as the series, however short the ring is.
bool is_quicker_diagonalised(std::size_t moments, std::size_t sites) {
  const auto n = static_cast<double>(sites);
  return sites <= moments && kDiagonalisingCost * n * std::cbrt(n) < (n + moments) * moments;
}

std::vector<Ring> draw_pilot(const Sampler& sampler, const Control& control) {
  const Sampler pilot = sampler.pilot(kPilotRingSites);
  const std::size_t draws = pilot_rings(pilot.sites(), 0) / kPilotGroups;
  std::vector<Ring> rings(kPilotGroups * draws);
  parallel_for(kPilotGroups, control, [&](std::size_t chain) {
    ChainState state;
    for (std::size_t draw = 0; draw < draws; ++draw) {
      pilot.draw(0, chain, draw, state, control);
      rings[chain * draws + draw] = state.ring;
    }
  });
  return rings;
}

/// Extrapolate the extremes of blocks of rings as a Gumbel law, which the true tails undercut, to
/// where about one ring in 10^4 sticks out.
Interval likely_interval(std::span<const Ring> pilot, std::size_t sites, const Control& control) {
  const std::size_t per_block = pilot.size() / kExtremeBlocks;
  std::vector<double> minus_lows(kExtremeBlocks);
  std::vector<double> highs(kExtremeBlocks);
  parallel_for(kExtremeBlocks, control, [&](std::size_t block) {
    Interval extremes = Interval::empty();
    for (const Ring& ring : pilot.subspan(block * per_block, per_block)) {
      extremes = enclose(ring, extremes, control);
    }
    minus_lows[block] = -extremes.low;
    highs[block] = extremes.high;
  });

  // A short ring is treated as a long one, which keeps the mass outside the default bins as small.
  const double blocks_per_ring = static_cast<double>(std::max(sites, kPilotRingSites)) /
                                 static_cast<double>(per_block * pilot.front().sites());
  const double deviations = kGumbelDeviations + kGumbelShift * std::log(blocks_per_ring);
  const auto reach = [&](const std::vector<double>& extremes) {
    const double mean = std::accumulate(extremes.begin(), extremes.end(), 0.0) / kExtremeBlocks;
    double scatter = 0;
    for (const double extreme : extremes) scatter += (extreme - mean) * (extreme - mean);
    return std::max(mean + deviations * std::sqrt(scatter / kExtremeBlocks),
                    std::ranges::max(extremes));
  };
  const Interval raw{-reach(minus_lows), reach(highs)};
  // Round ends read well, and come out the same on machines that differ in the last bit.
  const double step = std::exp2(std::floor(std::log2(raw.half_width())) - kIntervalBits);
  return {std::floor(raw.low / step) * step, std::ceil(raw.high / step) * step};
}

std::vector<Totals> measure_pilot(std::span<const Ring> pilot, Plan plan, const Control& control) {
  plan.diagonalised = is_quicker_diagonalised(plan.moments, pilot.front().sites());
  const Meter meter(plan, pilot.front().sites());
  std::vector<Totals> groups(std::min(pilot.size(), kPilotGroups));
  parallel_for(groups.size(), control, [&](std::size_t group) {
    std::vector<double> sums = meter.empty_sums();
    const auto start = [&](std::size_t index) { return index * pilot.size() / groups.size(); };
    const std::size_t most = pilot_rings(meter.sites(), plan.moments) / groups.size() + 1;
    for (std::size_t i = start(group); i < std::min(start(group + 1), start(group) + most); ++i) {
      meter.add(pilot[i], sums, control);
    }
    groups[group] = meter.totals(sums);
  });
  return groups;
}

/// The pilot's totals, with a series so long that it sinks into the noise, if any does.
std::vector<Totals> resolve_pilot(std::span<const Ring> pilot, Plan plan, const Control& control) {
  for (plan.moments = kFirstMoments;; plan.moments *= 2) {
    std::vector<Totals> groups = measure_pilot(pilot, plan, control);
    if (plan.moments >= kMaxMoments || Decay(groups, pilot.front().sites()).resolved()) {
      return groups;
    }
  }
}

Ripple ripple_of(std::span<const Ring> pilot, std::span<const Totals> groups, std::size_t sites,
                 const Interval& interval, const Control& control) {
  std::vector<double> series(groups.front().series.q.size());
  for (const Totals& group : groups) {
    std::ranges::transform(series, group.series.q, series.begin(), std::plus());
  }
  return {pilot, sites, interval, series, control};
}

}  // namespace

std::size_t pilot_rings(std::size_t sites, std::size_t moments) {
  // A ring shorter than the series costs as much as one of the series' length.
  return std::min(kPilotSites / std::max(sites, moments), kMostPilotRings);
}

void require_options(const MeasureOptions& options, std::size_t sites) {
  require_measurable(options.method, options.driver, sites);
  if (!options.edges.empty()) require_edges(options.edges);
  require(options.bins >= 1 && options.bins <= kMaxBins,
          "bins must be between 1 and " + std::to_string(kMaxBins));
}

Plan plan_from_pilot(std::span<const Ring> pilot, const Interval& interval, std::size_t sites,
                     double design_sites, const MeasureOptions& options, const Control& control) {
  Plan plan{options.method, options.edges, interval};
  plan.driver = options.driver;
  if (plan.edges.empty()) {
    for (std::size_t i = 0; i <= options.bins; ++i) {
      plan.edges.push_back(
          std::lerp(interval.low, interval.high, static_cast<double>(i) / options.bins));
    }
  }
  if (plan.method == Method::lapack) return plan;

  const std::vector<Totals> groups = resolve_pilot(pilot, plan, control);
  const Decay decay(groups, pilot.front().sites());
  const Ripple ripple = ripple_of(pilot, groups, sites, interval, control);
  // Moments are spent on a ripple only as far as they lessen it.
  const double count_error = kLeastCountScatter * std::sqrt(sites / design_sites);
  const double enough = std::max(kToleratedBias * count_error / displaced_eigenvalues(1, sites),
                                 ripple.omitted(kMaxMoments));
  plan.moments = Contour::round_up(kPowers);
  while (plan.moments < kMaxMoments && (decay.bias(plan.moments, design_sites) > kToleratedBias ||
                                        ripple.omitted(plan.moments) > enough)) {
    plan.moments = Contour::round_up(plan.moments + 1);
  }
  plan.unit_bias = decay.bias(plan.moments, 1);
  plan.ripple = ripple.omitted(plan.moments);
  plan.diagonalised = is_quicker_diagonalised(plan.moments, sites);
  plan.logarithmic = takes_logarithms(plan.moments, sites);
  return plan;
}

std::size_t planned_samples(std::size_t samples, std::size_t sites) {
  require_sites(sites);
  std::size_t total = kFirstTier;
  while (total / sites < samples && total < kLastTier) total *= kTierRatio;
  return total / sites;
}

Plan make_plan(const Sampler& sampler, std::size_t samples, const MeasureOptions& options,
               const Control& control) {
  require_options(options, sampler.sites());
  const double design_sites =
      static_cast<double>(planned_samples(samples, sampler.sites())) * sampler.sites();
  const std::vector<Ring> pilot = draw_pilot(sampler, control);
  return plan_from_pilot(pilot, likely_interval(pilot, sampler.sites(), control), sampler.sites(),
                         design_sites, options, control);
}

double omitted_ripple(const Sampler& sampler, const Plan& plan, const Control& control) {
  if (plan.method == Method::lapack) return 0;
  const std::vector<Ring> pilot = draw_pilot(sampler, control);
  const std::vector<Totals> groups = measure_pilot(pilot, plan, control);
  return ripple_of(pilot, groups, sampler.sites(), plan.interval, control).omitted(plan.moments);
}

}  // namespace todaghd
