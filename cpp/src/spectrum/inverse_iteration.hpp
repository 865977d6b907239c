#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "spectrum/ring_factors.hpp"
#include "spectrum/vector_sums.hpp"
#include "todaghd/control.hpp"

namespace todaghd {

/// Eigenvectors overlap by about the rounding error over their gap. Nearer ones are orthogonalised.
inline constexpr double kNear = 2e-5;

/// A ring whose largest entry is about one, with some of its levels in ascending order. A level
/// must come with all those that are near it.
struct SolvedRing {
  std::span<const double> a, b;
  std::span<const Level> levels;
};

/// Find each eigenvector from its eigenvalue, in a time linear in the sites. Returns false if one
/// did not converge, and `sums` is then incomplete.
[[nodiscard]] bool iterate_inversely(const SolvedRing& ring, VectorSums& sums,
                                     const Control& control);

/// For each level, how many below it are near.
std::vector<std::size_t> near_counts(std::span<const Level> levels);

}  // namespace todaghd
