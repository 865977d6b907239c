#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "todaghd/control.hpp"
#include "todaghd/dynamics.hpp"

// The motion of any chain, H = sum_j p_j^2 / 2 m_j + U(r_j) + W(q_j), with r_j = q_{j+1} - q_j.
namespace todaghd {

/// factor * exp(rate * x)
struct Exponential {
  double factor = 0, rate = 0;
};

/// A polynomial with the ascending coefficients `powers`, plus exponentials.
struct ChainPotential {
  std::vector<double> powers{};
  std::vector<Exponential> exponentials{};
};

struct Hamiltonian {
  /// U and W.
  ChainPotential bond{}, onsite{};
  /// They repeat along the chain, so their number must divide that of the particles.
  std::vector<double> masses{1.0};
};

/// N particles have N bonds on a ring, N - 1 with open ends, and N + 1 between two walls.
enum class Ends : std::uint8_t { ring, open, fixed };

/// One or more chains of `sites` particles, one chain after another.
struct ChainSpans {
  std::span<double> r, p;
  std::size_t sites = 0;
  Ends ends = Ends::ring;
  /// The position of each chain's first particle. It may be empty if there is no W.
  std::span<double> first{};
};

struct ChainReport {
  /// The length of the steps taken, which divides the time.
  double step = 0;
  std::uint64_t steps = 0;
  /// The change in each chain's energy, in units of its energy above a uniform chain at rest.
  std::vector<double> energy_changes{};
};

/// The step that `evolve` takes by default. It resolves the stiffest spot that a bond is likely to
/// reach with the chains' energy, and so it hardly changes as they move.
double safe_step(const Hamiltonian& hamiltonian, const ChainSpans& chains, int order = 4);

/// Move the chains on by `time`, in place. If one escapes over a barrier or blows up, it throws a
/// `ConvergenceError` that says when, on a clock that reads `start` at the outset.
ChainReport evolve(const Hamiltonian& hamiltonian, const ChainSpans& chains, double time,
                   const EvolveOptions& options = {}, const Control& control = {},
                   double start = 0);

}  // namespace todaghd
