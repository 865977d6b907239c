#pragma once

#include <span>
#include <vector>

#include "spectrum/inverse_iteration.hpp"

namespace todaghd {

/// The weight is the rate at which an eigenvalue grows with the square of a common factor of the
/// couplings, so w = -chi_kappa / chi_z for the characteristic polynomial chi. This stores it in
/// `weights`, by column, for all the levels of a ring that it can, and returns the others.
std::vector<Level> weigh_by_ratios(const SolvedRing& ring, std::span<double> weights,
                                   const Control& control);

}  // namespace todaghd
