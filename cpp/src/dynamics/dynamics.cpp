#include "todaghd/dynamics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <mutex>
#include <vector>

#include "base/dispatch.hpp"
#include "dynamics/drift.hpp"
#include "dynamics/ring_window.hpp"
#include "dynamics/spectral_width.hpp"
#include "dynamics/stepper.hpp"
#include "dynamics/trajectory.hpp"
#include "kernels/dynamics.hpp"

namespace todaghd {
namespace {

/// Within these the fourth charge cannot overflow.
constexpr double kLowestStretch = -200;
constexpr double kHighestMomentum = 1e50;

bool in_range(std::span<const double> r, std::span<const double> p) {
  return std::ranges::all_of(r, [](double x) { return x >= kLowestStretch && std::isfinite(x); }) &&
         std::ranges::all_of(p, [](double x) { return std::abs(x) <= kHighestMomentum; });
}

std::size_t check_rings(std::span<const double> r, std::span<const double> p, std::size_t sites,
                        int order) {
  require(order == 2 || order == 4, "order must be 2 or 4");
  const std::size_t rings = count_rings(r, p, sites);
  require(in_range(r, p), "r must be at least -200 and |p| at most 1e50; rescale the time");
  return rings;
}

StageKernel toda_kernel(bool wall) {
  return [wall](const std::vector<kernels::Stage>& stages, const Tile& tile) {
    dispatch([&]<auto set> {
      kernels::apply_stages<set>(stages.data(), stages.size(), tile.rings(), wall);
    });
    return std::nullopt;
  };
}

/// One ring on its way.
struct MovingRing {
  MovingRing(std::span<const double> r, std::span<const double> p)
      : r(r.begin(), r.end()), p(p.begin(), p.end()), gauge(r, p) {}

  /// Make the second half the mirror image of the first.
  void reflect() {
    const std::size_t sites = r.size();
    for (std::size_t j = 0; j < sites / 2; ++j) r[sites - 1 - j] = r[j];
    for (std::size_t j = 1; j < sites / 2; ++j) p[sites - j] = -p[j];
  }

  std::vector<double> r, p;
  DriftGauge gauge;
};

/// Equal steps for a leg, from conserved quantities alone. The integrator keeps an energy that
/// depends on its step, so a step that followed the motion would pump energy from call to call.
void raise_to_default_steps(std::span<const double> r, std::span<const double> p, std::size_t sites,
                            std::span<Leg> legs, int order, const Control& control) {
  // Step times width. Found on thermal rings: eigenvalues then keep to 1e-4 of the width.
  const double resolution = order == 4 ? 1.2 : 0.048;
  // Calls of unequal times must differ in their steps, and most so if they are short. Their errors
  // add up as a random walk, so short calls get finer steps, for about what a call costs anyway.
  constexpr double kMostRefinement = 4;
  constexpr double kSpareSiteSteps = 16384;
  const double spare = std::clamp(kSpareSiteSteps / static_cast<double>(r.size()), 4.0, 256.0) *
                       (order == 4 ? 1 : 6);
  const auto steps_for = [&](const Leg& leg, double width) {
    const double needed = std::abs(leg.time) * width / resolution;
    return std::ceil(std::min(kMostRefinement * needed, needed + spare));
  };
  // The width is then known to 1e-6, which is finer than the integrator keeps it.
  constexpr int kMostHalvings = 20;

  for (std::size_t start = 0; start < r.size(); start += sites) {
    control.throw_if_stopped();
    SpectralWidth width(r.subspan(start, sites), p.subspan(start, sites));
    int halvings = 0;
    for (Leg& leg : legs) {
      for (; halvings < kMostHalvings; ++halvings) {
        const double least = std::max(leg.steps, steps_for(leg, width.at_least()));
        if (steps_for(leg, width.at_most()) <= least) break;
        control.throw_if_stopped();
        width.narrow();
      }
      leg.steps = std::max(leg.steps, steps_for(leg, width.at_most()));
    }
  }
}

}  // namespace

double safe_step(std::span<const double> r, std::span<const double> p, std::size_t sites,
                 int order) {
  check_rings(r, p, sites, order);
  double width = std::numeric_limits<double>::min() * 1e10;  // A chain may be free and at rest.
  for (std::size_t start = 0; start < r.size(); start += sites) {
    width =
        std::max(width, SpectralWidth(r.subspan(start, sites), p.subspan(start, sites)).at_most());
  }
  // Longer than the default step times the true width, since Gershgorin's bound has room to spare.
  return (order == 4 ? 1.5 : 0.06) / width;
}

void count_steps(const TodaRings& rings, std::span<Leg> legs, int order, const Control& control) {
  check_rings(rings.r, rings.p, rings.sites, order);
  check_run(legs, control);
  const bool given = legs.empty() || legs[0].step > 0;
  for (Leg& leg : legs) leg.steps = steps_within(leg.time, given ? leg.step : std::abs(leg.time));
  if (!given) raise_to_default_steps(rings.r, rings.p, rings.sites, legs, order, control);
}

EvolveReport follow(const TodaRings& rings, std::span<const Leg> legs, const Frames& frames,
                    const EvolveOptions& options, const Control& control) {
  const std::size_t count = rings.r.size() / rings.sites;
  const bool fixed = rings.ends == Ends::fixed;
  const std::size_t particles = rings.particles();
  const std::size_t bonds = bonds_of(particles, rings.ends);
  // A short chain moves without its mirror image, as a ring in which one site is both walls.
  const bool wall = fixed && bonds <= kShortRing;
  const std::size_t moving = wall ? bonds : rings.sites;
  const StageKernel kernel = toda_kernel(wall);
  Stepper stepper(legs, count, moving, options, control);
  EvolveReport report{.step = stepper.longest_step(), .steps = stepper.steps()};

  std::mutex report_mutex;
  stepper.for_each_group([&](RingGroup& group) {
    std::vector<MovingRing> members;
    members.reserve(group.count);
    for (std::size_t i = 0; i < group.count; ++i) {
      const std::size_t start = (group.first + i) * rings.sites;
      MovingRing& ring = members.emplace_back(rings.r.subspan(start, rings.sites),
                                              rings.p.subspan(start, rings.sites));
      group.columns.push_back({std::span(ring.r).first(moving), std::span(ring.p).first(moving)});
    }
    std::array<double, 4> largest{};
    for (std::size_t k = 0; k < legs.size(); ++k) {
      stepper.advance(group, legs[k], kernel);
      std::size_t row = k * count + group.first;
      for (MovingRing& ring : members) {
        if (wall) ring.reflect();
        if (!in_range(ring.r, ring.p)) {
          throw ConvergenceError("the motion blew up; shorten step, or leave it to be chosen");
        }
        raise_to(largest, ring.gauge.drifts(ring.r, ring.p));
        std::copy_n(ring.r.begin(), bonds, &frames.r[row * bonds]);
        std::copy_n(ring.p.begin() + (fixed ? 1 : 0), particles, &frames.p[row * particles]);
        ++row;
      }
    }
    const std::scoped_lock lock(report_mutex);
    raise_to(report.drifts, largest);
  });
  return report;
}

EvolveReport evolve(std::span<double> r, std::span<double> p, std::size_t sites, double time,
                    const EvolveOptions& options, const Control& control) {
  std::array legs{Leg{.time = time, .step = options.step}};
  count_steps({r, p, sites}, legs, options.order, control);
  return time == 0 ? EvolveReport{} : follow({r, p, sites}, legs, {r, p}, options, control);
}

}  // namespace todaghd
