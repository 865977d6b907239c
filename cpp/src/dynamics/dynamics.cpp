#include "todaghd/dynamics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <mutex>
#include <utility>

#include "base/dispatch.hpp"
#include "base/parallel.hpp"
#include "dynamics/drift.hpp"
#include "dynamics/ring_window.hpp"
#include "dynamics/spectral_width.hpp"
#include "kernels/dynamics.hpp"

namespace todaghd {
namespace {

using kernels::Stage;

/// Sites that stay in the second-level cache for a whole batch of stages.
constexpr std::size_t kTile = 8192;
/// Stages in a batch. A tile of a longer ring carries as many spare sites on either side.
constexpr std::size_t kBatch = 96;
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

/// The stages of one step. The step also opens with a kick as long as its last one.
std::vector<Stage> splitting(int order) {
  if (order == 2) return {{1, 0.5}};
  // SRKN6b of Blanes and Moan, J. Comput. Appl. Math. 142 (2002) 313.
  constexpr double a1 = 0.245298957184271;
  constexpr double a2 = 0.604872665711080;
  constexpr double a3 = 0.5 - (a1 + a2);
  constexpr double b1 = 0.0829844064174052;
  constexpr double b2 = 0.396309801498368;
  constexpr double b3 = -0.0390563049223486;
  constexpr double b4 = 1 - 2 * (b1 + b2 + b3);
  return {{a1, b2}, {a2, b3}, {a3, b4}, {a3, b3}, {a2, b2}, {a1, b1}};
}

/// Several steps in a row, with the kicks that meet between them made into one.
std::vector<Stage> stages_of(const std::vector<Stage>& method, double step, std::uint64_t steps) {
  const double opening = method.back().kick * step;
  std::vector<Stage> stages{{0, 0}};
  for (std::uint64_t i = 0; i < steps; ++i) {
    stages.back().kick += opening;
    for (const auto& [flight, kick] : method) stages.push_back({flight * step, kick * step});
  }
  return stages;
}

/// A copy of part of a ring, aligned and padded for the kernel.
class Tile {
 public:
  Tile(std::span<const double> r, std::span<const double> p, std::size_t first, std::size_t count,
       std::size_t halo)
      : count_(count), halo_(halo) {
    // Half a page out of step, or the processor would take loads of r to wait on stores of p.
    const std::size_t stride = (count + 2 * halo + kernels::kRingPadding + 255) / 512 * 512 + 256;
    storage_.resize(2 * stride + 8);
    void* start = storage_.data();
    std::size_t room = storage_.size() * sizeof(double);
    r_ = static_cast<double*>(std::align(64, 2 * stride * sizeof(double), start, room));
    p_ = r_ + stride;
    copy_window(r, first, halo, count + 2 * halo, r_);
    copy_window(p, first, halo, count + 2 * halo, p_);
  }
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;

  /// The tile moves as a ring of its own. Its false seam spoils the halo and no more.
  void apply(const std::vector<Stage>& stages) {
    dispatch([&]<auto set> {
      kernels::apply_stages<set>(stages.data(), stages.size(), r_, p_, count_ + 2 * halo_);
    });
  }

  void copy_to(double* r, double* p) const {
    std::copy_n(r_ + halo_, count_, r);
    std::copy_n(p_ + halo_, count_, p);
  }

 private:
  std::vector<double> storage_;
  double* r_;
  double* p_;
  std::size_t count_, halo_;
};

/// All the steps of a call, cut into batches.
class Schedule {
 public:
  Schedule(int order, double step, std::uint64_t steps) {
    const std::vector<Stage> method = splitting(order);
    const std::uint64_t per_batch = kBatch / method.size();
    batches_ = (steps + per_batch - 1) / per_batch;
    full_ = stages_of(method, step, per_batch);
    last_ = stages_of(method, step, steps - (batches_ - 1) * per_batch);
  }

  [[nodiscard]] std::uint64_t size() const { return batches_; }
  const std::vector<Stage>& operator[](std::uint64_t batch) const {
    return batch + 1 < batches_ ? full_ : last_;
  }

 private:
  std::uint64_t batches_;
  std::vector<Stage> full_, last_;
};

/// Counts the batches of all rings, and reports each hundredth of them.
class Progress {
 public:
  Progress(std::function<void(double)> report, double total)
      : report_(std::move(report)), total_(total) {}

  void advance() {
    if (!report_) return;
    const std::scoped_lock lock(mutex_);
    ++done_;
    if (done_ < total_ && done_ - reported_ < total_ / 100) return;
    reported_ = done_;
    report_(done_ / total_);
  }

 private:
  std::function<void(double)> report_;
  double total_, done_ = 0, reported_ = 0;
  std::mutex mutex_;
};

void advance_ring(std::span<double> r, std::span<double> p, const Schedule& schedule,
                  Progress& progress, const Control& control) {
  const std::size_t sites = r.size();
  if (sites <= kTile) {
    Tile tile(r, p, 0, sites, 0);
    for (std::uint64_t batch = 0; batch < schedule.size(); ++batch) {
      control.throw_if_stopped();
      tile.apply(schedule[batch]);
      progress.advance();
    }
    tile.copy_to(r.data(), p.data());
    return;
  }
  const std::size_t tiles = (sites + kTile - 1) / kTile;
  std::vector<double> r_before(sites);
  std::vector<double> p_before(sites);
  for (std::uint64_t batch = 0; batch < schedule.size(); ++batch) {
    std::ranges::copy(r, r_before.begin());
    std::ranges::copy(p, p_before.begin());
    parallel_for(tiles, control, [&](std::size_t i) {
      const std::size_t first = i * sites / tiles;
      const std::size_t count = (i + 1) * sites / tiles - first;
      Tile tile(r_before, p_before, first, count, schedule[batch].size());
      tile.apply(schedule[batch]);
      tile.copy_to(&r[first], &p[first]);
    });
    progress.advance();
  }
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
  require(std::isfinite(time), "time must be finite");
  require(std::isfinite(options.step) && options.step >= 0,
          "step must be positive, or zero to have it chosen");
  require(control.threads >= 0, "threads must be positive, or zero for all cores");
  if (time == 0) return {};
  // The margin keeps a step that divides the time, such as 0.1, from being cut by rounding.
  const double steps = options.step > 0
                           ? std::max(1.0, std::ceil(std::abs(time) / options.step * (1 - 1e-14)))
                           : default_steps(r, p, sites, std::abs(time), options.order, control);
  require(steps <= static_cast<double>(kMaxSteps),
          "time would take more than 10^10 steps; shorten it or lengthen the step");

  EvolveReport report{.step = std::abs(time) / steps, .steps = static_cast<std::uint64_t>(steps)};
  const Schedule schedule(options.order, time / steps, report.steps);
  Progress progress(options.progress,
                    static_cast<double>(rings) * static_cast<double>(schedule.size()));
  // Threads share out the rings, or else the tiles of each ring where that gives more to share.
  const std::size_t threads = control.threads > 0 ? control.threads : available_cores();
  const bool by_ring = rings >= std::min(threads, (sites + kTile - 1) / kTile);
  const Control serial{1, control.stop};

  std::mutex report_mutex;
  parallel_for(rings, by_ring ? control : serial, [&](std::size_t ring) {
    const std::span ring_r = r.subspan(ring * sites, sites);
    const std::span ring_p = p.subspan(ring * sites, sites);
    const DriftGauge gauge(ring_r, ring_p);
    advance_ring(ring_r, ring_p, schedule, progress, by_ring ? serial : control);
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
