#pragma once

#include <span>
#include <vector>

#include "spectrum/inverse_iteration.hpp"

namespace todaghd {

struct Ratios {
  /// The levels whose ratio would not be accurate, in ascending order.
  std::vector<Level> left;
  /// The summed squares of the estimated errors of the others.
  double variance = 0;
};

/// The weight is the rate at which an eigenvalue grows with the square of a common factor of the
/// couplings, so w = -chi_kappa / chi_z for the characteristic polynomial chi. This stores it in
/// `weights`, by column, for all the levels of a ring that it can.
Ratios weigh_by_ratios(const SolvedRing& ring, std::span<double> weights, const Control& control);

/// Whether sum w = 0 and sum lambda w = sum a^2, within that `variance`. The estimates miss a
/// cancellation inside the recurrence, as where two parts of the ring are exact copies.
bool obeys_sum_rules(const SolvedRing& ring, std::span<const double> weights, double variance);

}  // namespace todaghd
