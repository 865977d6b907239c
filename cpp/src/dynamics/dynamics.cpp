#include "todaghd/dynamics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <mutex>

#include "base/dispatch.hpp"
#include "dynamics/drift.hpp"
#include "dynamics/ring_window.hpp"
#include "dynamics/spectral_width.hpp"
#include "dynamics/stepper.hpp"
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

bool toda_stages(const std::vector<kernels::Stage>& stages, const Tile& tile) {
  dispatch([&]<auto set> {
    kernels::apply_stages<set>(stages.data(), stages.size(), tile[0], tile[1], tile.sites());
  });
  return true;
}

/// Equal steps for a call, from conserved quantities alone. The integrator keeps an energy that
/// depends on its step, so a step that followed the motion would pump energy from call to call.
double default_steps(std::span<const double> r, std::span<const double> p, std::size_t sites,
                     double duration, int order, const Control& control) {
  // Step times width. Found on thermal rings: eigenvalues then keep to 1e-4 of the width.
  const double resolution = order == 4 ? 1.2 : 0.048;
  // Calls of unequal times must differ in their steps, and most so if they are short. Their errors
  // add up as a random walk, so short calls get finer steps, for about what a call costs anyway.
  constexpr double kMostRefinement = 4;
  constexpr double kSpareSiteSteps = 16384;
  const double spare = std::clamp(kSpareSiteSteps / static_cast<double>(r.size()), 4.0, 256.0) *
                       (order == 4 ? 1 : 6);
  const auto steps_for = [&](double width) {
    const double needed = duration * width / resolution;
    return std::ceil(std::min(kMostRefinement * needed, needed + spare));
  };
  // The width is then known to 1e-6, which is finer than the integrator keeps it.
  constexpr int kMostHalvings = 20;

  double steps = 1;
  for (std::size_t start = 0; start < r.size(); start += sites) {
    control.throw_if_stopped();
    SpectralWidth width(r.subspan(start, sites), p.subspan(start, sites));
    for (int halving = 0; halving < kMostHalvings; ++halving) {
      if (steps_for(width.at_most()) <= std::max(steps, steps_for(width.at_least()))) break;
      control.throw_if_stopped();
      width.narrow();
    }
    steps = std::max(steps, steps_for(width.at_most()));
  }
  return steps;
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

EvolveReport evolve(std::span<double> r, std::span<double> p, std::size_t sites, double time,
                    const EvolveOptions& options, const Control& control) {
  const std::size_t rings = check_rings(r, p, sites, options.order);
  check_run(time, options, control);
  if (time == 0) return {};
  const double steps = options.step > 0
                           ? steps_within(time, options.step)
                           : default_steps(r, p, sites, std::abs(time), options.order, control);
  Stepper stepper(time, steps, rings, sites, options, control);
  EvolveReport report{.step = std::abs(time) / steps, .steps = static_cast<std::uint64_t>(steps)};

  std::mutex report_mutex;
  stepper.for_each_ring([&](std::size_t ring) {
    const std::span ring_r = r.subspan(ring * sites, sites);
    const std::span ring_p = p.subspan(ring * sites, sites);
    const DriftGauge gauge(ring_r, ring_p);
    stepper.advance({ring_r, ring_p}, toda_stages);
    if (!in_range(ring_r, ring_p)) {
      throw ConvergenceError("the motion blew up; shorten step, or leave it to be chosen");
    }
    const std::array moved = gauge.drifts(ring_r, ring_p);
    const std::scoped_lock lock(report_mutex);
    std::ranges::transform(report.drifts, moved, report.drifts.begin(), std::ranges::max);
  });
  return report;
}

}  // namespace todaghd
