#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/dynamics.hpp"
#include "todaghd/hamiltonian.hpp"

// Chains at a list of times, in one call. `evolve` is the case of one time. Steps are chosen first,
// for all the legs, so that no chain has to wait for another at a frame.
namespace todaghd {

/// The way from one time to the next.
struct Leg {
  /// The clock's reading at the outset, and how long the leg lasts.
  double start = 0, time = 0;
  /// The longest step allowed, or zero to have it chosen.
  double step = 0;
  /// `count_steps` sets it.
  double steps = 0;
};

/// The legs that visit `times`, which count from when the clock reads `start`.
std::vector<Leg> legs_to(std::span<const double> times, double start, double step);

/// Room for the chains after each leg, as [leg][chain][site]. With one leg it may be where they
/// start. Toda's own path has no `first`.
struct Frames {
  std::span<double> r, p, first{};
};

inline std::size_t bonds_of(std::size_t particles, Ends ends) {
  return ends == Ends::ring ? particles : ends == Ends::open ? particles - 1 : particles + 1;
}

/// Toda chains as the rings that stand for them. Open ends are a last bond too long to exert a
/// force. Fixed ends are the left wall, the particles, the right wall, and the mirror images.
/// Frames hold the chains alone.
struct TodaRings {
  std::span<const double> r, p;
  std::size_t sites = 0;
  Ends ends = Ends::ring;

  [[nodiscard]] std::size_t particles() const {
    return ends == Ends::fixed ? sites / 2 - 1 : sites;
  }
};

/// Check the arguments, and set the steps of each leg. It must come before `follow`.
void count_steps(const TodaRings& rings, std::span<Leg> legs, int order, const Control& control);
void count_steps(const Hamiltonian& hamiltonian, const ChainSpans& chains, std::span<Leg> legs,
                 int order, const Control& control);

/// The report has the longest step, all the steps, and the largest drifts since the outset.
EvolveReport follow(const TodaRings& rings, std::span<const Leg> legs, const Frames& frames,
                    const EvolveOptions& options, const Control& control);

struct TrajectoryReport : ChainReport {
  /// The largest size that any of the `energy_changes` had in any frame.
  double drift = 0;
};

/// It changes only the frames.
TrajectoryReport follow(const Hamiltonian& hamiltonian, const ChainSpans& chains,
                        std::span<const Leg> legs, const Frames& frames,
                        const EvolveOptions& options, const Control& control);

}  // namespace todaghd
