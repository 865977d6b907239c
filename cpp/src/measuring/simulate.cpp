#include "todaghd/simulate.hpp"

#include <map>

#include "base/parallel.hpp"
#include "base/require.hpp"
#include "measuring/planning.hpp"

namespace todaghd {
namespace {

constexpr std::size_t kMostGroups = 256;
/// Room round the given spectra, over their half-width and, for rounding, their distance from zero.
constexpr double kRoom = 0.02, kRoomForRounding = 1e-9;
constexpr std::size_t kFewestPilotRings = 4;
/// The series is planned for at least this many times the sites that are given.
constexpr double kDesignMargin = 4;

/// The rows of each independent group.
std::vector<std::vector<std::size_t>> group_rows(std::size_t rows,
                                                 std::span<const std::size_t> labels) {
  std::map<std::size_t, std::size_t> rank;
  for (const std::size_t label : labels) rank.try_emplace(label, rank.size());
  const std::size_t distinct = labels.empty() ? rows : rank.size();
  std::vector<std::vector<std::size_t>> groups(std::min(distinct, kMostGroups));
  for (std::size_t row = 0; row < rows; ++row) {
    groups[(labels.empty() ? row : rank[labels[row]]) * groups.size() / distinct].push_back(row);
  }
  return groups;
}

}  // namespace

void advance(const Sampler& sampler, const Meter& meter, std::uint64_t seed, std::uint64_t chain,
             std::uint64_t first, std::uint64_t stop, Group& group, const Control& control) {
  if (first == 0) group = {{}, meter.empty_sums()};
  for (std::uint64_t draw = first; draw < stop; ++draw) {
    sampler.draw(seed, chain, draw, group.chain, control);
    meter.add(group.chain.ring, group.sums, control);
  }
}

Measurement simulate(const Sampler& sampler, std::size_t samples, std::uint64_t seed,
                     const MeasureOptions& options, const Control& control) {
  require(samples >= 2, "samples must be at least 2, or there is no error bar");
  const Meter meter(make_plan(sampler, samples, options, control), sampler.sites());
  const std::size_t chains = std::min(samples, sampler.chains());
  Measurement result{meter.plan(), sampler.sites(), std::vector<Totals>(chains), {}};
  std::vector<ChainLog> logs(chains);
  parallel_for(chains, control, [&](std::size_t chain) {
    Group group;
    advance(sampler, meter, seed, chain, 0, (samples - chain - 1) / chains + 1, group, control);
    result.groups[chain] = meter.totals(group.sums);
    logs[chain] = std::move(group.chain.log);
  });
  if (const auto& tuning = sampler.tuning()) result.diagnostics = diagnose(logs, samples, *tuning);
  return result;
}

Measurement measure(std::span<const double> a, std::span<const double> b, std::size_t sites,
                    std::span<const std::size_t> labels, const MeasureOptions& options,
                    const Control& control) {
  require_options(options, sites);
  require(!a.empty() && a.size() == b.size() && a.size() % sites == 0,
          "a and b must hold the same number of rows of `sites` entries, at least one");
  const std::size_t rows = a.size() / sites;
  require(labels.empty() || labels.size() == rows, "labels must have one entry for each row");
  const auto ring_of = [&](std::size_t row) {
    return Ring::from_entries(a.subspan(row * sites, sites), b.subspan(row * sites, sites));
  };
  const std::vector<std::vector<std::size_t>> groups = group_rows(rows, labels);

  std::vector<Interval> extremes(groups.size(), Interval::empty());
  parallel_for(groups.size(), control, [&](std::size_t group) {
    for (const std::size_t row : groups[group]) {
      control.throw_if_stopped();
      extremes[group] = enclose(ring_of(row), extremes[group], control);
    }
  });
  Interval interval{std::ranges::min(extremes, {}, &Interval::low).low,
                    std::ranges::max(extremes, {}, &Interval::high).high};
  const double room =
      kRoom * interval.half_width() + kRoomForRounding * std::abs(interval.centre());
  interval = {interval.low - room, interval.high + room};

  // The pilot takes rings evenly from all groups; at least a few, to see their scatter.
  std::vector<Ring> pilot;
  if (options.method == Method::resolvent) {
    const std::size_t stride = (rows - 1) / std::max(kPilotSites / sites, kFewestPilotRings) + 1;
    std::size_t seen = 0;
    for (const std::vector<std::size_t>& group : groups) {
      for (const std::size_t row : group) {
        if (seen++ % stride == 0) pilot.push_back(ring_of(row));
      }
    }
  }
  // Few data show the decay poorly, so the series is made long enough for many more.
  const double design_sites = std::max<double>(kFirstTier, kDesignMargin * a.size());
  const Meter meter(plan_from_pilot(pilot, interval, sites, design_sites, options, control), sites);

  Measurement result{meter.plan(), sites, std::vector<Totals>(groups.size()), {}};
  parallel_for(groups.size(), control, [&](std::size_t group) {
    std::vector<double> sums = meter.empty_sums();
    for (const std::size_t row : groups[group]) {
      control.throw_if_stopped();
      meter.add(ring_of(row), sums, control);
    }
    result.groups[group] = meter.totals(sums);
  });
  return result;
}

}  // namespace todaghd
