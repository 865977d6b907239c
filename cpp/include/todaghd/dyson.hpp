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

// dx_j = -V'(x_j) dt + (2P/N) sum_i dt / (x_j - x_i) + sqrt(2) db_j, whose stationary density
// tends to the occupation n / P. Equation (5.3) of Cao, Bulchandani and Spohn, arXiv:1905.04548.
namespace todaghd {

inline constexpr std::size_t kMaxDysonParticles = 100'000;
inline constexpr std::size_t kMaxDysonSamples = 10'000'000;
inline constexpr std::size_t kMaxDysonChains = 1024;
/// Samples multiplied by particles.
inline constexpr std::size_t kMaxDysonValues = 100'000'000;

struct DysonOptions {
  std::size_t particles = 256;
  std::size_t samples = 1000;
  std::uint64_t seed = 0;
  /// Independent runs that share the samples; never more than there are samples.
  std::size_t chains = 16;
  /// The time step, by default from a pilot run. The stationary law is exact for any step.
  std::optional<double> step;
  /// The time between two samples of a chain, by default the autocorrelation time.
  std::optional<double> spacing;
  /// Told of each batch of new samples, from any of the threads but never from two at once.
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
  /// The share of moves that the Metropolis test let through.
  double acceptance = 0;
  /// The worse of the gas's centre and its width.
  Mixing mixing;

  /// False if the chains disagree: the samples then count for little more than one a chain.
  [[nodiscard]] bool mixed() const { return mixing.r_hat < 1.1; }
};

/// What the pilot run has chosen.
struct DysonPlan {
  /// In units of the square of the gas's radius.
  double burn_in_step = 0;
  /// Sweeps before a chain's first draw, and between draws.
  std::size_t burn_in = 0, thinning = 1;
  /// Shorter chains run on unrecorded, because R-hat would be mostly noise.
  std::size_t least_draws = 0;
  double step = 0, spacing = 0;
};

/// The pilot run depends on all the options but `progress`.
DysonPlan plan_dyson(const GGE& gge, const DysonOptions& options, const Control& control = {});

/// All that one chain has seen and needs to go on, as plain numbers. Start from an empty one.
struct DysonChainState {
  /// For each draw: the share of accepted moves, and the gas's centre and width.
  std::vector<double> acceptance, trace;
  /// The particles and the generator.
  std::vector<double> carry;
};

namespace relaxation {
struct ScaledGas;
}

/// The parts of `dyson`, for a run that is stored or spread out. It is immutable.
class DysonSampler {
 public:
  DysonSampler(const GGE& gge, std::size_t particles, const DysonPlan& plan);

  /// The next `draws` rows of positions. How a chain is cut into such calls changes no bit.
  std::vector<double> draw(std::uint64_t seed, std::uint64_t chain, std::size_t draws,
                           DysonChainState& state, const Control& control = {}) const;

  /// All but the positions, for chains that count with so many of their draws. Each must have
  /// taken `DysonPlan::least_draws` at least.
  [[nodiscard]] DysonSamples summarise(std::span<const DysonChainState> chains,
                                       std::vector<std::size_t> lengths) const;

 private:
  DysonPlan plan_;
  std::shared_ptr<const relaxation::ScaledGas> gas_;
};

/// Sample the stationary law exp(-sum V(x_j)) prod_{i<j} |x_i - x_j|^(2P/N) along the motion.
DysonSamples dyson(const GGE& gge, const DysonOptions& options = {}, const Control& control = {});

}  // namespace todaghd
