#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/control.hpp"
#include "todaghd/diagnostics.hpp"
#include "todaghd/gge.hpp"
#include "todaghd/proposals.hpp"
#include "todaghd/ring.hpp"

namespace todaghd {

/// The worst case over the monitored averages: those of r, b, b^2 and a^2.
struct MarkovDiagnostics {
  std::array<double, kMoves> acceptance{};
  Mixing mixing;
};

/// What burn-in has found. It is fixed before the first sample, so detailed balance holds.
struct Tuning {
  Proposals proposals{};
  /// Sweeps before a chain's first draw, and between draws.
  std::size_t burn_in = 0, thinning = 1;
  /// Of the trial chains, with the autocorrelation time in sweeps.
  MarkovDiagnostics trial;
  /// False if the trial chains had not mixed when their budget ran out.
  bool mixed = false;
};

/// Run trial chains from fixed seeds: the result depends on the arguments alone.
Tuning tune(const GGE& gge, std::size_t sites, const Control& control = {});

inline constexpr std::size_t kMonitors = 4;
/// Only so many draws of a chain are traced, so that memory does not grow with the run.
inline constexpr std::size_t kTracedDraws = 1024;

/// What a Markov chain has seen of itself.
struct ChainLog {
  /// `kMonitors` numbers a draw.
  std::vector<double> trace;
  /// Accepted moves of each kind, then the number of sites visited.
  std::array<double, kMoves + 1> moves{};
};

/// Diagnostics of a run of `samples` draws. Chains too short to judge inherit the trial's.
MarkovDiagnostics diagnose(std::span<const ChainLog> logs, std::size_t samples,
                           const Tuning& tuning);

}  // namespace todaghd
