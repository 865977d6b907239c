#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/moments.hpp"

// The part of rho_Q and rho_J that lies in each bin of sites. For N sites and M Chebyshev moments
// it takes O(N M) operations.
//
// Site j holds the weight psi_l(j)^2 of eigenvalue l, spread from j - 1/2 to j + 1/2. Its bond
// holds the current a_j psi_l(j) psi_l(j + 1), spread from j to j + 1. The bins lie between
// ascending `places`, which span at most the ring. Paths that wind round the ring are left out:
// there are none in the first N moments.
namespace todaghd {

/// The first `count` Chebyshev moments of each bin. Throws unless `holds(interval, ring)`.
std::vector<Moments> local_moments(const Ring& ring, std::span<const double> places,
                                   const Interval& interval, std::size_t count,
                                   const Control& control = {});

/// The weights of rho_Q and rho_J, in a row for each bin of sites. A row holds the weight below the
/// first edge of x, the weights between neighbouring edges, and the weight above the last edge.
struct LocalWeights {
  std::vector<double> q, j;
  /// The part that the second half of the moments added. It is small if the series has converged.
  std::vector<double> tail_q, tail_j;
};

/// The weights from a series of `count` moments. If the spectrum of the ring reaches beyond
/// `interval`, a wider interval is used.
LocalWeights local_weights(const Ring& ring, std::span<const double> places,
                           std::span<const double> edges, const Interval& interval,
                           std::size_t count, const Control& control = {});

}  // namespace todaghd
