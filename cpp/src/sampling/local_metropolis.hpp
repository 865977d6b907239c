#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "sampling/metropolis.hpp"
#include "todaghd/local_sampler.hpp"

namespace todaghd {

/// Metropolis sweeps in which every site has its own V, pressure and proposals.
class LocalMetropolis {
 public:
  LocalMetropolis(const LocalEnsembles& ensembles, std::span<const Tuning> tunings);

  /// Each site starts as a chain of the nearest tuned place does.
  void start(Ring& ring, std::size_t chain) const;
  void sweep(Ring& ring, RandomState& random, ChainLog& log, const Control& control) const;
  void record(const Ring& ring, ChainLog& log) const { places_.front().record(ring, log); }

 private:
  std::size_t sites_, degree_;
  /// Of the tuned places. The first gives the units of all.
  std::vector<Metropolis> places_;
  /// A row for each site, as the kernel reads it.
  std::vector<double> table_;
};

}  // namespace todaghd
