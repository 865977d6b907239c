#pragma once

#include <algorithm>
#include <cstddef>

#include "kernels/sweep.hpp"
#include "todaghd/mcmc.hpp"

namespace todaghd {

/// Call `update(windows)` until every site of a ring longer than `degree` has been in one window.
template <class Update>
void for_each_pass(std::size_t sites, std::size_t degree, const Control& control,
                   const Update& update) {
  // The ring is cut into windows. Every other one moves while those between keep them apart.
  const std::size_t lanes = std::min(kLanes, sites / degree);
  const std::size_t per_block = 2 * lanes;
  const std::size_t blocks = (sites - 1) / (per_block * kernels::kWindow) + 1;
  const auto start = [&](std::size_t window) { return window * sites / (blocks * per_block); };
  for (std::size_t pass = 0; pass < 2 * blocks; ++pass) {
    control.throw_if_stopped();
    kernels::Windows windows;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const std::size_t window = pass / 2 * per_block + 2 * lane + pass % 2;
      windows.start[lane] = start(window);
      windows.length[lane] = start(window + 1) - start(window);
    }
    update(windows);
  }
}

/// Enter one sweep into the log.
inline void count_moves(const kernels::SweepTally& tally, std::size_t sites, ChainLog& log) {
  for (std::size_t kind = 0; kind < kMoves; ++kind) log.moves[kind] += tally.accepted[kind];
  log.moves[kMoves] += static_cast<double>(sites);
}

}  // namespace todaghd
