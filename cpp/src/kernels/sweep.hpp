#pragma once

#include <cstddef>

#include "base/random.hpp"
#include "todaghd/gge.hpp"
#include "todaghd/instruction_set.hpp"
#include "todaghd/proposals.hpp"

namespace todaghd::kernels {

/// The most sites that a lane updates in one go.
inline constexpr std::size_t kWindow = 2 * kMaxDegree;

struct SweepTally {
  double accepted[kMoves] = {};
  /// Of tr V(L), summed over the accepted moves.
  double energy_change = 0;
};

struct SweepTask {
  double *b, *r, *a_squared;
  std::size_t sites;
  /// V as a polynomial in (x - centre) / scale.
  const double* coefficients;
  int degree;
  double centre, scale;
  double pressure;
  Proposals proposals;
  /// With one well, a jump of b favours the middle of its range. With more, each bond within a
  /// window is also offered a turn, together with its two sites. A table's V gets neither.
  bool has_one_well = false;
};

/// What holds at one site alone, as a row of numbers: its `Proposals`, the pressure on its bond,
/// and then the coefficients of V at the site and at the bond.
inline constexpr std::size_t kPressureColumn = 7, kCoefficientColumn = 8;

/// Lane i updates `length[i]` sites from `start[i]` on. Windows must lie at least half the
/// degree apart, on a ring longer than the degree.
struct Windows {
  std::size_t start[kLanes] = {};
  std::size_t length[kLanes] = {};
};

template <InstructionSet>
void update_windows(const SweepTask& task, const Windows& windows, RandomState& random,
                    SweepTally& tally);

/// The same with a row of `table` for each site, in place of the task's V, pressure and proposals.
template <InstructionSet>
void update_local_windows(const SweepTask& task, const double* table, const Windows& windows,
                          RandomState& random, SweepTally& tally);

/// Update every site of a ring no longer than the degree, where paths wind round.
template <InstructionSet>
void update_short_ring(const SweepTask& task, RandomState& random, SweepTally& tally);

}  // namespace todaghd::kernels
