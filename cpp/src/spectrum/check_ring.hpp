#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <stdexcept>
#include <string>

#include "base/require.hpp"
#include "todaghd/spectrum.hpp"

namespace todaghd {

inline void check_entries(const std::string& name, std::span<const double> entries) {
  if (std::ranges::all_of(entries, [](double x) { return std::abs(x) <= kMaxLaxEntry; })) return;
  require(all_finite(entries), name + " must be finite, but holds NaN or infinity");
  throw std::invalid_argument(name + " must not exceed 1e300 in magnitude; rescale the matrix");
}

/// A short ring is diagonalised in less time than it takes to build these messages.
inline void check_ring(std::span<const double> a, std::span<const double> b, std::size_t most) {
  if (a.size() != b.size()) {
    throw std::invalid_argument(
        "a and b must have the same length, with the corner last in a; got " +
        std::to_string(a.size()) + " and " + std::to_string(b.size()));
  }
  if (b.size() < 2 || b.size() > most) {
    throw std::invalid_argument("a ring to diagonalise must have between 2 and " +
                                std::to_string(most) + " sites, got " + std::to_string(b.size()));
  }
  check_entries("a", a);
  check_entries("b", b);
}

}  // namespace todaghd
