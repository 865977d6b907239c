#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "todaghd/sampler.hpp"

namespace todaghd {

class LocalMetropolis;

/// An ensemble that varies slowly along a ring. Site j lies at j, and its bond at j + 1/2.
struct LocalEnsembles {
  double origin = 0;
  /// The coefficients of V in ascending powers of x - origin. There is one row for each of the
  /// places 0, 1/2, 1, ..., N - 1/2, and all rows have the same length.
  std::vector<double> potentials;
  /// The pressure on each of the N bonds.
  std::vector<double> pressures;

  [[nodiscard]] std::size_t sites() const { return pressures.size(); }
  /// The length of a row of `potentials`.
  [[nodiscard]] std::size_t terms() const { return potentials.size() / (2 * sites()); }
  [[nodiscard]] std::span<const double> at_site(std::size_t j) const {
    return std::span(potentials).subspan(2 * j * terms(), terms());
  }
  [[nodiscard]] std::span<const double> at_bond(std::size_t j) const {
    return std::span(potentials).subspan((2 * j + 1) * terms(), terms());
  }
};

/// Draws rings from a local Gibbs state. Given all the others, each momentum and each stretch has
/// the conditional distribution of the ensemble at its own place. For a quadratic V they are
/// independent, so this is exact. For any other V, the conditional distributions are consistent
/// only up to the change of V over the few sites that tr V(L) couples.
///
/// A draw depends only on its seed, chain and number. Threads may share a sampler.
class LocalSampler {
 public:
  /// `tunings` holds the Monte Carlo tuning of the ensembles at evenly spaced places, starting at
  /// j = 0. If it is empty, V must be quadratic.
  LocalSampler(LocalEnsembles ensembles, std::span<const Tuning> tunings);

  /// The slowest of the tunings, with their longest burn-in and thinning.
  [[nodiscard]] const std::optional<Tuning>& tuning() const { return tuning_; }

  /// Leave the draw in `state.ring`. For MCMC, `state` must hold the chain's previous draw.
  void draw(std::uint64_t seed, std::uint64_t chain, std::uint64_t draw, ChainState& state,
            const Control& control = {}) const;

 private:
  LocalEnsembles ensembles_;
  std::optional<Tuning> tuning_;
  std::shared_ptr<const LocalMetropolis> metropolis_;
};

}  // namespace todaghd
