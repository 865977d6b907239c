#pragma once

#include "spectrum/ring_factors.hpp"
#include "spectrum/vector_sums.hpp"
#include "todaghd/control.hpp"

namespace todaghd {

/// Form the eigenvectors from their factors, in the order of `factors.eigenvalues`. The time is
/// linear in the sites if they are localised, and quadratic if they fill the ring.
void multiply_out(const RingFactors& factors, VectorSums& sums, const Control& control);

/// About how many multiply-adds that would take if no term were skipped.
double multiplying_cost(const RingFactors& factors);

}  // namespace todaghd
