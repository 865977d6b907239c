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

/// A ring of any chain. With no `q` it is plain: one mass, no on-site force and no missing bond.
struct AnyRing {
  double *r, *p, *q;
  /// The inverse masses; and one for each bond, or zero if it is missing.
  const double *mobility, *intact;
  std::size_t sites;
  double plain_mobility;
  Slope bond, onsite;
};

/// As `apply_stages`. It returns the sum of the squares of r and p, which shows a blow-up.
template <InstructionSet>
double apply_any_stages(const Stage* stages, std::size_t count, const AnyRing& ring);

}  // namespace todaghd::kernels
