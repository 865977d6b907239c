#pragma once

#include "spectrum/ring_factors.hpp"
#include "spectrum/vector_sums.hpp"
#include "todaghd/control.hpp"

namespace todaghd {

/// Form the eigenvectors from their factors, in the order of `factors.eigenvalues`. The time is
/// linear in the sites if they are localised, and cubic if they fill the ring.
void multiply_out(RingFactors& factors, VectorSums& sums, const Control& control);

}  // namespace todaghd
