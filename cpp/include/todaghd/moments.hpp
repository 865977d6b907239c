#pragma once

#include <cstddef>
#include <limits>
#include <vector>

#include "todaghd/control.hpp"
#include "todaghd/ring.hpp"

namespace todaghd {

enum class Method {
  /// Finds M moments of N sites in O(N M) operations, without finding any eigenvalue.
  resolvent,
  /// Diagonalisation by `lax_spectrum`.
  lapack
};

/// The range of eigenvalues that is mapped to [-1, 1] for the Chebyshev polynomials. An eigenvalue
/// far outside it would corrupt every moment.
struct Interval {
  double low, high;

  /// An interval that contains nothing, as a starting point for `enclose`.
  static Interval empty() {
    return {std::numeric_limits<double>::infinity(), -std::numeric_limits<double>::infinity()};
  }

  [[nodiscard]] double centre() const { return (low + high) / 2; }
  [[nodiscard]] double half_width() const { return (high - low) / 2; }
};

inline constexpr std::size_t kMaxMoments = 1536;

/// The Chebyshev moments q[k] = sum_l T_k(y_l) and j[k] = sum_l w_l T_k(y_l). Here y_l is
/// eigenvalue l mapped to [-1, 1], and w_l is its weight in the current.
struct Moments {
  std::vector<double> q, j;
};

/// Tests in O(N) operations whether `interval` holds the spectrum of the ring. A true result proves
/// that it does, at every Bloch phase.
bool holds(const Interval& interval, const Ring& ring);

/// The smallest interval that contains both `at_least` and the spectrum, to a part in a thousand.
Interval enclose(const Ring& ring, Interval at_least, const Control& control = {});

/// The first `count` moments of one ring. Throws unless `holds(interval, ring)`.
Moments lax_moments(const Ring& ring, const Interval& interval, std::size_t count, Method method,
                    const Control& control = {});

}  // namespace todaghd
