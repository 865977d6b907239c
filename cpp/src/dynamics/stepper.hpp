#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "dynamics/trajectory.hpp"
#include "kernels/dynamics.hpp"

namespace todaghd {

/// Rings of up to so many sites may be bundled.
inline constexpr std::size_t kShortRing = 128;

/// The arrays of one ring, each with a number for every site: r, p, and whatever else a force
/// needs.
using Columns = std::vector<std::span<double>>;

/// Room for a ring, part of one or a bundle, aligned and padded for the kernels. A part moves as a
/// ring of its own, whose false seam spoils the halo and no more.
class Tile {
 public:
  Tile(std::size_t columns, std::size_t sites, std::size_t lanes = 1);
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;

  double* operator[](std::size_t column) const { return start_ + column * stride_; }
  [[nodiscard]] std::size_t lanes() const { return lanes_; }
  [[nodiscard]] kernels::Rings rings() const {
    return {(*this)[0], (*this)[1], sites_, lanes_ > 1};
  }

  /// Whole rings, one to a lane. Spare lanes repeat the last.
  void copy_from(std::span<const Columns> rings) const;
  void copy_to(std::span<const Columns> rings) const;

 private:
  std::size_t sites_, lanes_, stride_;
  std::vector<double> storage_;
  double* start_;
};

/// Applies stages to a tile with some force, and returns any lane whose motion is out of range.
using StageKernel =
    std::function<std::optional<std::size_t>(const std::vector<kernels::Stage>&, const Tile&)>;

/// The rings that one thread moves together: one, or a bundle. The task gives their `columns`.
struct RingGroup {
  std::size_t first, count;
  std::vector<Columns> columns{};
  /// The stepper's room, which lasts from leg to leg.
  std::optional<Tile> tile{};
  std::vector<kernels::Stage> stages{};
  std::vector<double> spare{};
};

void check_run(std::span<const Leg> legs, const Control& control);

/// The fewest equal steps that are no longer than `step`.
double steps_within(double time, double step);

/// All the steps of a call, in batches, and how threads share them. It knows of no force.
class Stepper {
 public:
  Stepper(std::span<const Leg> legs, std::size_t rings, std::size_t sites,
          const EvolveOptions& options, const Control& control);

  [[nodiscard]] double longest_step() const { return longest_step_; }
  [[nodiscard]] std::uint64_t steps() const { return steps_; }

  void for_each_group(const std::function<void(RingGroup&)>& task) const;

  /// The ring on which the kernel gave up, and the clock's reading at the end of that batch.
  struct Loss {
    std::size_t ring;
    double time;
  };

  /// Take all the steps of a leg.
  std::optional<Loss> advance(RingGroup& group, const Leg& leg, const StageKernel& kernel);

 private:
  std::optional<std::size_t> advance_tiles(RingGroup& group, const StageKernel& kernel) const;
  /// Counts the steps of all rings, and reports each hundredth of them.
  void count(double steps);

  std::size_t rings_, sites_, lanes_;
  std::vector<kernels::Stage> method_;
  double longest_step_ = 0;
  std::uint64_t steps_ = 0;
  Control over_groups_, over_tiles_;
  std::function<void(double)> report_;
  double done_ = 0, reported_ = 0;
  std::mutex mutex_;
};

}  // namespace todaghd
