#pragma once

#include <cstddef>

namespace todaghd {

/// A sweep offers each site four Metropolis moves: a jump and a step in b, and the same in r.
inline constexpr std::size_t kMoves = 4;

struct Proposals {
  /// A jump draws the new b from anywhere in this range, which spans the wells of V.
  double b_low, b_high;
  double b_step;
  /// A jump draws the new r from a two-sided exponential law with this mode and these widths.
  double r_mode, r_left, r_right;
  double r_step;
};

}  // namespace todaghd
