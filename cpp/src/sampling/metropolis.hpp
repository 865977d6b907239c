#pragma once

#include <array>
#include <cstddef>

#include "base/random.hpp"
#include "potential/landscape.hpp"
#include "todaghd/mcmc.hpp"

namespace todaghd {

/// Metropolis sweeps for one ensemble.
class Metropolis {
 public:
  explicit Metropolis(const GGE& gge) : landscape_(gge), pressure_(gge.pressure()) {}

  [[nodiscard]] const Landscape& landscape() const { return landscape_; }

  /// Chains start in different wells, so that a failure to mix shows in R-hat.
  void start(Ring& ring, std::size_t sites, std::size_t chain) const;

  /// Offer every site its moves, count them in `log`, and return the change in tr V(L).
  double sweep(Ring& ring, const Proposals& proposals, RandomState& random, ChainLog& log,
               const Control& control) const;

  /// Append the ring's monitored averages to the trace.
  void record(const Ring& ring, ChainLog& log) const;

 private:
  Landscape landscape_;
  double pressure_;
};

std::array<double, kMoves> acceptance(std::span<const ChainLog> logs);

/// The worst mixing over the monitors, in draws `first` to `stop` of each trace.
Mixing worst_mixing(std::span<const ChainLog> logs, std::size_t first, std::size_t stop);

}  // namespace todaghd
