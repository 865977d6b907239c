#pragma once

#include <cstddef>
#include <limits>
#include <vector>

#include "todaghd/control.hpp"
#include "todaghd/ring.hpp"

namespace todaghd {

enum class Method {
  /// O(N M) and vectorised; it gives sums over the spectrum, but no eigenvalue.
  resolvent,
  /// Diagonalisation by `lax_spectrum`.
  lapack
};

/// Spectral interval mapped to [-1, 1]; an eigenvalue far outside it would corrupt every moment.
struct Interval {
  double low, high;

  /// Contains nothing: the start from which `enclose` grows.
  static Interval empty() {
    return {std::numeric_limits<double>::infinity(), -std::numeric_limits<double>::infinity()};
  }

  [[nodiscard]] double centre() const { return (low + high) / 2; }
  [[nodiscard]] double half_width() const { return (high - low) / 2; }
};

inline constexpr std::size_t kMaxMoments = 1536;

/// sum_l T_k(y_l) and sum_l w_l T_k(y_l), where y is the eigenvalue mapped to [-1, 1].
struct Moments {
  std::vector<double> q, j;
};

/// An O(N) test. True proves that the whole spectrum is inside, at every Bloch phase.
bool holds(const Interval& interval, const Ring& ring);

/// The smallest interval round `at_least` that holds the ring, to a part in a thousand.
Interval enclose(const Ring& ring, Interval at_least, const Control& control = {});

/// The first `count` moments of one ring. Throws unless `holds(interval, ring)`.
Moments lax_moments(const Ring& ring, const Interval& interval, std::size_t count, Method method,
                    const Control& control = {});

}  // namespace todaghd
