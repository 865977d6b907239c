#pragma once

#include <cstddef>

#include "dynamics.hpp"
#include "todaghd/instruction_set.hpp"

namespace todaghd::kernels {

/// A potential's derivative: at least four ascending powers, and pairs of a factor and a rate.
struct Slope {
  const double* powers;
  std::size_t power_count;
  const double* exponentials;
  std::size_t exponential_count;
};

/// Rings of any chain. With no `q` they are plain: one mass, no on-site force and no missing bond.
struct AnyRings : Rings {
  double* q;
  /// The inverse masses; and one for each bond, or zero if it is missing. Only the last bond
  /// of a chain can be.
  const double *mobility, *intact;
  double plain_mobility;
  bool pinned;
  Slope bond, onsite;
};

/// As `apply_stages`. Each ring's sum of the squares of r and p, which shows a blow-up, goes to
/// `squares`.
template <InstructionSet>
void apply_any_stages(const Stage* stages, std::size_t count, const AnyRings& rings,
                      double* squares);

}  // namespace todaghd::kernels
