#pragma once

#include <cstddef>
#include <span>

#include "spectrum/vector_sums.hpp"
#include "todaghd/control.hpp"

namespace todaghd {

struct Level {
  double eigenvalue;
  /// Under which `VectorSums` knows its eigenvector.
  std::size_t column;
};

/// A ring whose largest entry is about one, with its levels in ascending order.
struct SolvedRing {
  std::span<const double> a, b;
  std::span<const Level> levels;
};

/// Find each eigenvector from its eigenvalue, in a time linear in the sites. Returns false if one
/// did not converge, and `sums` is then incomplete.
[[nodiscard]] bool iterate_inversely(const SolvedRing& ring, VectorSums& sums,
                                     const Control& control);

/// About how long that takes, in the units of `multiplying_cost`. It is infinite where so many
/// eigenvalues crowd together that their eigenvectors could not be kept apart in linear memory.
double iterating_cost(const SolvedRing& ring);

}  // namespace todaghd
