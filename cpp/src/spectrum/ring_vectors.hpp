#pragma once

#include <span>
#include <vector>

#include "spectrum/ring_factors.hpp"
#include "todaghd/control.hpp"

namespace todaghd {

/// sum_j f_j psi_l(j)^2 for each eigenvector psi_l, in the order of `factors.eigenvalues`.
std::vector<double> eigenvector_averages(const RingFactors& factors, std::span<const double> f,
                                         const Control& control);

}  // namespace todaghd
