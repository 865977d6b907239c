#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/moments.hpp"

// The part of rho_Q and rho_J that lies in each bin of sites, in O(N M).
//
// Site j holds the weight psi_l(j)^2 of eigenvalue l, spread from j - 1/2 to j + 1/2. Its bond
// holds the current a_j psi_l(j) psi_l(j + 1), spread from j to j + 1. The bins lie between
// ascending `places`, which span at most the ring. Paths that wind round the ring are left out:
// there are none in the first N moments.
namespace todaghd {

/// The first `count` moments of each bin. Throws unless `holds(interval, ring)`.
std::vector<Moments> local_moments(const Ring& ring, std::span<const double> places,
                                   const Interval& interval, std::size_t count,
                                   const Control& control = {});

/// A row for each bin of sites: the weight below the first edge, between edges, and above the last.
struct LocalWeights {
  std::vector<double> q, j;
  /// What the later half of the moments added, which shows whether the series has converged.
  std::vector<double> tail_q, tail_j;
};

/// From a series of `count` moments. A ring that sticks out of `interval` gets a wider one.
LocalWeights local_weights(const Ring& ring, std::span<const double> places,
                           std::span<const double> edges, const Interval& interval,
                           std::size_t count, const Control& control = {});

}  // namespace todaghd
