#include "dynamics/stepper.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <memory>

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
std::vector<Stage> stages_of(const std::vector<Stage>& method, double step, std::uint64_t steps) {
  const double opening = method.back().kick * step;
  std::vector<Stage> stages{{0, 0}};
  for (std::uint64_t i = 0; i < steps; ++i) {
    stages.back().kick += opening;
    for (const auto& [flight, kick] : method) stages.push_back({flight * step, kick * step});
  }
  return stages;
}

std::size_t tiles_in(std::size_t sites) { return (sites + kTile - 1) / kTile; }

}  // namespace

Tile::Tile(const Columns& ring, std::size_t first, std::size_t count, std::size_t halo)
    : first_(first),
      count_(count),
      halo_(halo),
      // Half a page out of step, or the processor would take loads of r to wait on stores of p.
      stride_((sites() + kernels::kRingPadding + 255) / 512 * 512 + 256),
      storage_(ring.size() * stride_ + 8) {
  void* start = storage_.data();
  std::size_t room = storage_.size() * sizeof(double);
  start_ = static_cast<double*>(std::align(64, room - 64, start, room));
  for (std::size_t c = 0; c < ring.size(); ++c) {
    copy_window(ring[c], first, halo, sites(), (*this)[c]);
  }
}

void Tile::copy_to(const Columns& ring) const {
  for (std::size_t c = 0; c < ring.size(); ++c) {
    std::copy_n((*this)[c] + halo_, count_, &ring[c][first_]);
  }
}

void check_run(double time, const EvolveOptions& options, const Control& control) {
  require(std::isfinite(time), "time must be finite");
  require(std::isfinite(options.step) && options.step >= 0,
          "step must be positive, or zero to have it chosen");
  require(control.threads >= 0, "threads must be positive, or zero for all cores");
}

double steps_within(double time, double step) {
  // The margin keeps a step that divides the time, such as 0.1, from being cut by rounding.
  return std::max(1.0, std::ceil(std::abs(time) / step * (1 - 1e-14)));
}

Stepper::Stepper(double time, double steps, std::size_t rings, std::size_t sites,
                 const EvolveOptions& options, const Control& control)
    : step_(time / steps),
      steps_(steps),
      rings_(rings),
      over_rings_(control),
      over_tiles_(control),
      report_(options.progress) {
  require(steps <= static_cast<double>(kMaxSteps),
          "time would take more than 10^10 steps; shorten it or lengthen the step");
  const std::vector<Stage> method = splitting(options.order);
  const auto count = static_cast<std::uint64_t>(steps);
  per_batch_ = kBatch / method.size();
  batches_ = (count + per_batch_ - 1) / per_batch_;
  full_ = stages_of(method, step_, per_batch_);
  last_ = stages_of(method, step_, count - (batches_ - 1) * per_batch_);
  // Threads share out the rings, or else the tiles of each ring where that gives more to share.
  const std::size_t threads = control.threads > 0 ? control.threads : available_cores();
  (rings >= std::min(threads, tiles_in(sites)) ? over_tiles_ : over_rings_).threads = 1;
}

void Stepper::for_each_ring(const std::function<void(std::size_t)>& task) const {
  parallel_for(rings_, over_rings_, task);
}

std::optional<double> Stepper::advance(const Columns& ring, const StageKernel& kernel) {
  std::vector<double> spare;
  std::optional<Tile> whole;
  if (ring[0].size() <= kTile) whole.emplace(ring, 0, ring[0].size(), 0);
  for (std::uint64_t batch = 1; batch <= batches_; ++batch) {
    over_tiles_.throw_if_stopped();
    const std::vector<Stage>& stages = batch < batches_ ? full_ : last_;
    if (!(whole ? kernel(stages, *whole) : advance_tiles(ring, stages, kernel, spare))) {
      return step_ * std::min(steps_, static_cast<double>(batch * per_batch_));
    }
    count_batch();
  }
  if (whole) whole->copy_to(ring);
  return std::nullopt;
}

bool Stepper::advance_tiles(const Columns& ring, const std::vector<Stage>& stages,
                            const StageKernel& kernel, std::vector<double>& spare) const {
  const std::size_t sites = ring[0].size();
  const std::size_t tiles = tiles_in(sites);
  spare.resize(ring.size() * sites);
  Columns before;
  for (const std::span<double> column : ring) {
    before.push_back(std::span(spare).subspan(before.size() * sites, sites));
    std::ranges::copy(column, before.back().begin());
  }
  std::atomic<bool> in_range = true;
  parallel_for(tiles, over_tiles_, [&](std::size_t i) {
    const std::size_t first = i * sites / tiles;
    const Tile tile(before, first, (i + 1) * sites / tiles - first, stages.size());
    if (!kernel(stages, tile)) in_range = false;
    tile.copy_to(ring);
  });
  return in_range;
}

void Stepper::count_batch() {
  if (!report_) return;
  const double total = static_cast<double>(rings_) * static_cast<double>(batches_);
  const std::scoped_lock lock(mutex_);
  ++done_;
  if (done_ < total && done_ - reported_ < total / 100) return;
  reported_ = done_;
  report_(done_ / total);
}

}  // namespace todaghd
