#include "dynamics/stepper.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <memory>

#include "base/dispatch.hpp"
#include "base/parallel.hpp"
#include "dynamics/ring_window.hpp"

namespace todaghd {
namespace {

using kernels::Stage;

/// Sites that stay in the second-level cache for a whole batch of stages.
constexpr std::size_t kTile = 8192;
/// Stages in a batch. A tile of a longer ring carries as many spare sites on either side.
constexpr std::size_t kBatch = 96;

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
void write_stages(const std::vector<Stage>& method, double step, std::uint64_t steps,
                  std::vector<Stage>& stages) {
  const double opening = method.back().kick * step;
  stages.resize(1 + steps * method.size());
  auto last = stages.begin();
  *last = {0, 0};
  for (std::uint64_t i = 0; i < steps; ++i) {
    last->kick += opening;
    for (const auto& [flight, kick] : method) *++last = {flight * step, kick * step};
  }
}

std::size_t parts_of(std::size_t whole, std::size_t part) { return (whole + part - 1) / part; }

void copy_strided(const double* from, std::size_t from_stride, std::size_t count, double* to,
                  std::size_t to_stride) {
  if (from_stride == 1 && to_stride == 1) {
    std::copy_n(from, count, to);
  } else {
    for (std::size_t j = 0; j < count; ++j) to[j * to_stride] = from[j * from_stride];
  }
}

/// The size of a bundle if bundles finish sooner than single rings, and otherwise one.
std::size_t lanes_for(std::size_t rings, std::size_t sites, std::size_t threads) {
  if (sites > kShortRing) return 1;
  const std::size_t lanes = dispatch([]<auto set> { return kernels::bundle_size<set>(); });
  // At each stage a single ring idles for as long as three sites of a bundle take.
  const std::size_t singly = parts_of(rings, threads) * (sites + 3 * lanes);
  return parts_of(parts_of(rings, lanes), threads) * lanes * sites < singly ? lanes : 1;
}

}  // namespace

Tile::Tile(std::size_t columns, std::size_t sites, std::size_t lanes)
    : sites_(sites),
      lanes_(lanes),
      // Half a page out of step, or the processor would take loads of r to wait on stores of p.
      stride_((sites * lanes + kernels::kRingPadding + 255) / 512 * 512 + 256),
      storage_(columns * stride_ + 8) {
  void* start = storage_.data();
  std::size_t room = storage_.size() * sizeof(double);
  start_ = static_cast<double*>(std::align(64, room - 64, start, room));
}

void Tile::copy_from(std::span<const Columns> rings) const {
  for (std::size_t lane = 0; lane < lanes_; ++lane) {
    const Columns& ring = rings[std::min(lane, rings.size() - 1)];
    for (std::size_t c = 0; c < ring.size(); ++c) {
      copy_strided(ring[c].data(), 1, sites_, (*this)[c] + lane, lanes_);
    }
  }
}

void Tile::copy_to(std::span<const Columns> rings) const {
  for (std::size_t lane = 0; lane < rings.size(); ++lane) {
    for (std::size_t c = 0; c < rings[lane].size(); ++c) {
      copy_strided((*this)[c] + lane, lanes_, sites_, rings[lane][c].data(), 1);
    }
  }
}

std::vector<Leg> legs_to(std::span<const double> times, double start, double step) {
  std::vector<Leg> legs;
  legs.reserve(times.size());
  double before = 0;
  for (const double time : times) {
    Leg leg{.start = start + before, .time = time - before, .step = step};
    // Times are rounded, and a leg that they leave a little too long must not gain a step.
    constexpr double kRounding = 4 * std::numeric_limits<double>::epsilon();
    if (leg.time != 0) leg.step *= 1 + std::min(kRounding * std::abs(leg.start / leg.time), 1e-3);
    legs.push_back(leg);
    before = time;
  }
  return legs;
}

void check_run(std::span<const Leg> legs, const Control& control) {
  for (const Leg& leg : legs) {
    require(std::isfinite(leg.time), "time must be finite");
    require(std::isfinite(leg.step) && leg.step >= 0,
            "step must be positive, or zero to have it chosen");
  }
  require(control.threads >= 0, "threads must be positive, or zero for all cores");
}

double steps_within(double time, double step) {
  if (time == 0) return 0;
  // The margin keeps a step that divides the time, such as 0.1, from being cut by rounding.
  return std::max(1.0, std::ceil(std::abs(time) / step * (1 - 1e-14)));
}

Stepper::Stepper(std::span<const Leg> legs, std::size_t rings, std::size_t sites,
                 const EvolveOptions& options, const Control& control)
    : rings_(rings),
      sites_(sites),
      method_(splitting(options.order)),
      over_groups_(control),
      over_tiles_(control),
      report_(options.progress) {
  for (const Leg& leg : legs) {
    require(leg.steps <= static_cast<double>(kMaxSteps),
            "time would take more than 10^10 steps; shorten it or lengthen the step");
    if (leg.steps > 0) longest_step_ = std::max(longest_step_, std::abs(leg.time) / leg.steps);
    steps_ += static_cast<std::uint64_t>(leg.steps);
  }
  // Threads share out the groups, or else the tiles of each ring where that gives more to share.
  const std::size_t threads = control.threads > 0 ? control.threads : available_cores();
  (rings >= std::min(threads, parts_of(sites, kTile)) ? over_tiles_ : over_groups_).threads = 1;
  lanes_ = lanes_for(rings, sites, threads);
}

void Stepper::for_each_group(const std::function<void(RingGroup&)>& task) const {
  parallel_for(parts_of(rings_, lanes_), over_groups_, [&](std::size_t i) {
    RingGroup group{.first = i * lanes_, .count = std::min(lanes_, rings_ - i * lanes_)};
    task(group);
  });
}

std::optional<Stepper::Loss> Stepper::advance(RingGroup& group, const Leg& leg,
                                              const StageKernel& kernel) {
  over_tiles_.throw_if_stopped();
  if (leg.steps == 0) return std::nullopt;
  if (sites_ <= kTile && !group.tile) group.tile.emplace(group.columns[0].size(), sites_, lanes_);
  if (group.tile) group.tile->copy_from(group.columns);
  const double step = leg.time / leg.steps;
  const auto steps = static_cast<std::uint64_t>(leg.steps);
  const std::uint64_t per_batch = kBatch / method_.size();
  for (std::uint64_t done = 0; done < steps;) {
    over_tiles_.throw_if_stopped();
    const std::uint64_t batch = std::min(per_batch, steps - done);
    if (done == 0 || batch < per_batch) write_stages(method_, step, batch, group.stages);
    const auto lane = group.tile ? kernel(group.stages, *group.tile) : advance_tiles(group, kernel);
    done += batch;
    if (lane) return Loss{group.first + *lane, leg.start + step * static_cast<double>(done)};
    count(static_cast<double>(batch * group.count));
  }
  if (group.tile) group.tile->copy_to(group.columns);
  return std::nullopt;
}

std::optional<std::size_t> Stepper::advance_tiles(RingGroup& group,
                                                  const StageKernel& kernel) const {
  const Columns& ring = group.columns[0];
  const std::size_t tiles = parts_of(sites_, kTile);
  const std::size_t halo = group.stages.size();
  group.spare.resize(ring.size() * sites_);
  const auto before = [&](std::size_t c) {
    return std::span(group.spare).subspan(c * sites_, sites_);
  };
  for (std::size_t c = 0; c < ring.size(); ++c) std::ranges::copy(ring[c], before(c).begin());
  std::atomic<bool> in_range = true;
  parallel_for(tiles, over_tiles_, [&](std::size_t i) {
    const std::size_t first = i * sites_ / tiles;
    const std::size_t own = (i + 1) * sites_ / tiles - first;
    const Tile tile(ring.size(), own + 2 * halo);
    for (std::size_t c = 0; c < ring.size(); ++c) {
      copy_window(before(c), first, halo, own + 2 * halo, tile[c]);
    }
    if (kernel(group.stages, tile)) in_range = false;
    for (std::size_t c = 0; c < ring.size(); ++c) std::copy_n(tile[c] + halo, own, &ring[c][first]);
  });
  return in_range ? std::nullopt : std::optional<std::size_t>(0);
}

void Stepper::count(double steps) {
  if (!report_) return;
  const double total = static_cast<double>(rings_) * static_cast<double>(steps_);
  const std::scoped_lock lock(mutex_);
  done_ += steps;
  if (done_ < total && done_ - reported_ < total / 100) return;
  reported_ = done_;
  report_(done_ / total);
}

}  // namespace todaghd
