#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "todaghd/control.hpp"
#include "todaghd/diagnostics.hpp"
#include "todaghd/gge.hpp"

// Dyson's Brownian motion, dx_j = -V'(x_j) dt + (2P/N) sum_i dt / (x_j - x_i) + sqrt(2) db_j.
// As N grows, its stationary density tends to n / P, where n solves the TBA equation.
// Equation (5.3) of Cao, Bulchandani and Spohn, arXiv:1905.04548.
namespace todaghd {

inline constexpr std::size_t kMaxDysonParticles = 100'000;
inline constexpr std::size_t kMaxDysonSamples = 10'000'000;
inline constexpr std::size_t kMaxDysonChains = 1024;
/// The largest number of samples times particles.
inline constexpr std::size_t kMaxDysonValues = 100'000'000;

struct DysonOptions {
  std::size_t particles = 256;
  std::size_t samples = 1000;
  std::uint64_t seed = 0;
  /// The samples are divided among this many independent Markov chains, or one for each sample
  /// if that is fewer.
  std::size_t chains = 16;
  /// The time step, by default from a pilot run. The stationary law is exact for any step.
  std::optional<double> step;
  /// The time between two samples of a chain, by default the autocorrelation time.
  std::optional<double> spacing;
  /// Called with the size of each new batch of samples, from any thread but never from two at once.
  std::function<void(std::size_t)> progress;
};

struct DysonSamples {
  std::size_t particles = 0;
  /// One row of `particles` ascending positions for each sample, chain after chain.
  std::vector<double> positions;
  /// How many of the rows each chain gave.
  std::vector<std::size_t> chain_lengths;
  double step = 0;
  double spacing = 0;
  /// The time that each chain ran before its first sample.
  double burn_in = 0;
  /// The fraction of moves that the Metropolis test accepted.
  double acceptance = 0;
  /// The diagnostics for the centre or the width of the gas, whichever mixes worse.
  Mixing mixing;

  /// False if the chains disagree. Each chain is then worth little more than one sample.
  [[nodiscard]] bool mixed() const { return mixing.r_hat < 1.1; }
};

/// What the pilot run has chosen.
struct DysonPlan {
  /// The time step during the burn-in, in units of the square of the gas's radius.
  double burn_in_step = 0;
  /// Sweeps before a chain's first draw, and between draws.
  std::size_t burn_in = 0, thinning = 1;
  /// Each chain takes at least this many draws, even if fewer are kept, because the R-hat of a
  /// shorter chain would be mostly noise.
  std::size_t least_draws = 0;
  double step = 0, spacing = 0;
};

/// Make the pilot run that chooses the steps. It depends on all the options but `progress`.
DysonPlan plan_dyson(const GGE& gge, const DysonOptions& options, const Control& control = {});

/// The history and the current state of one chain, as plain numbers. Start from an empty one.
struct DysonChainState {
  /// For each draw: the share of accepted moves, and the gas's centre and width.
  std::vector<double> acceptance, trace;
  /// The positions of the particles, and the state of the random number generator.
  std::vector<double> carry;
};

namespace relaxation {
struct ScaledGas;
}

/// The stages of `dyson`, for a run that is checkpointed or distributed. It is immutable.
class DysonSampler {
 public:
  DysonSampler(const GGE& gge, std::size_t particles, const DysonPlan& plan);

  /// The next `draws` rows of positions. They are the same however the draws are split into calls.
  std::vector<double> draw(std::uint64_t seed, std::uint64_t chain, std::size_t draws,
                           DysonChainState& state, const Control& control = {}) const;

  /// The result without its positions, when the first `lengths[c]` draws of chain c are kept.
  /// Each chain must have taken at least `DysonPlan::least_draws` draws.
  [[nodiscard]] DysonSamples summarise(std::span<const DysonChainState> chains,
                                       std::vector<std::size_t> lengths) const;

 private:
  DysonPlan plan_;
  std::shared_ptr<const relaxation::ScaledGas> gas_;
};

/// Sample the stationary law exp(-sum V(x_j)) prod_{i<j} |x_i - x_j|^(2P/N) along the motion.
DysonSamples dyson(const GGE& gge, const DysonOptions& options = {}, const Control& control = {});

}  // namespace todaghd
