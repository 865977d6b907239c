#pragma once

#include <span>

#include "todaghd/moments.hpp"

// A truncated Chebyshev series, and what it says about the density behind it.
namespace todaghd {

/// Add the moments of a ring, found from its eigenvalues, to `q` and `j`.
void add_diagonalised(const Ring& ring, const Interval& interval, std::span<double> q,
                      std::span<double> j, const Control& control);

/// Add its weight below the first edge, in each bin, and above the last edge. No smoothing
/// kernel is needed, as the series of an ensemble's density converges fast.
void add_bin_weights(std::span<const double> moments, const Interval& interval,
                     std::span<const double> edges, std::span<double> weights);

/// Add its integrals against 1, x, x^2, ...; these are exact.
void add_power_sums(std::span<const double> moments, const Interval& interval,
                    std::span<double> sums);

}  // namespace todaghd
