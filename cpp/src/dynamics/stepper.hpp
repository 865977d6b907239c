#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "kernels/dynamics.hpp"
#include "todaghd/dynamics.hpp"

namespace todaghd {

/// The arrays of one ring, each with a number for every site: r, p, and whatever else a force
/// needs.
using Columns = std::vector<std::span<double>>;

/// A copy of part of a ring, aligned and padded for the kernels. It moves as a ring of its own,
/// whose false seam spoils the halo and no more.
class Tile {
 public:
  Tile(const Columns& ring, std::size_t first, std::size_t count, std::size_t halo);
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;

  double* operator[](std::size_t column) const { return start_ + column * stride_; }
  [[nodiscard]] std::size_t sites() const { return count_ + 2 * halo_; }
  void copy_to(const Columns& ring) const;

 private:
  std::size_t first_, count_, halo_, stride_;
  std::vector<double> storage_;
  double* start_;
};

/// Applies stages to a tile with some force, and says whether the motion is still in range.
using StageKernel = std::function<bool(const std::vector<kernels::Stage>&, const Tile&)>;

void check_run(double time, const EvolveOptions& options, const Control& control);

/// The fewest equal steps that are no longer than `step`.
double steps_within(double time, double step);

/// All the steps of a call, in batches, and how threads share them. It knows of no force.
class Stepper {
 public:
  Stepper(double time, double steps, std::size_t rings, std::size_t sites,
          const EvolveOptions& options, const Control& control);

  void for_each_ring(const std::function<void(std::size_t)>& task) const;

  /// Take all the steps. If the kernel gives up, return the time at which that batch ends.
  std::optional<double> advance(const Columns& ring, const StageKernel& kernel);

 private:
  bool advance_tiles(const Columns& ring, const std::vector<kernels::Stage>& stages,
                     const StageKernel& kernel, std::vector<double>& spare) const;
  /// Counts the batches of all rings, and reports each hundredth of them.
  void count_batch();

  double step_, steps_;
  std::size_t rings_;
  std::uint64_t per_batch_, batches_;
  std::vector<kernels::Stage> full_, last_;
  Control over_rings_, over_tiles_;
  std::function<void(double)> report_;
  double done_ = 0, reported_ = 0;
  std::mutex mutex_;
};

}  // namespace todaghd
