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
  /// V in ascending powers of x - origin, in rows of one length: at 0, 1/2, 1, ..., N - 1/2.
  std::vector<double> potentials;
  /// On each of the N bonds.
  std::vector<double> pressures;

  [[nodiscard]] std::size_t sites() const { return pressures.size(); }
  /// The length of a row.
  [[nodiscard]] std::size_t terms() const { return potentials.size() / (2 * sites()); }
  [[nodiscard]] std::span<const double> at_site(std::size_t j) const {
    return std::span(potentials).subspan(2 * j * terms(), terms());
  }
  [[nodiscard]] std::span<const double> at_bond(std::size_t j) const {
    return std::span(potentials).subspan((2 * j + 1) * terms(), terms());
  }
};

/// Draws rings from a local Gibbs state: given the rest, each momentum and each stretch follows
/// the ensemble of its own place. For a quadratic V they are independent, and that is exact. For
/// any other, these laws fit together only up to the change of V over the few sites that it
/// couples. A draw depends on its seed, chain and number alone. Threads may share a sampler.
class LocalSampler {
 public:
  /// `tunings` are those of the ensembles at evenly spaced places, the first at zero. Without any,
  /// V must be quadratic.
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
