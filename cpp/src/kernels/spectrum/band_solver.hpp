#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

// Gaussian elimination of L - shift with partial pivoting, for several shifts at once. The ring is
// folded into the order 0, N-1, 1, N-2, ..., which makes it a band with no corner.
namespace todaghd::kernels {

/// The shifts that are worked on together. An entry of a vector holds one number for each.
inline constexpr std::size_t kShifts = 8;

/// Row k of the folded matrix has entries in the columns k - 2 to k + 2. Two rows of zeros follow.
struct BandRow {
  double entries[5];
};

/// What eliminating one column leaves.
struct alignas(64) Pivot {
  /// The multiples of the pivot row that were taken from the next two. The lowest bit of each tells
  /// whether that row had changed places with the first.
  double lower[2][kShifts];
  /// One over the pivot, and the rest of its row times that.
  double inverse[kShifts], upper[4][kShifts];
};

template <InstructionSet>
void eliminate(const BandRow* rows, std::size_t size, const double* shifts, Pivot* pivots);

/// Apply the row operations to `x`, which has two entries of zero beyond `size`.
template <InstructionSet>
void solve_lower(const Pivot* pivots, std::size_t size, double* x);

/// Solve the triangular system that is left, in place, and give the squared norms of the result.
template <InstructionSet>
void solve_upper(const Pivot* pivots, std::size_t size, double* x, double* squares);

}  // namespace todaghd::kernels
