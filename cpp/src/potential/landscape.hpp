#pragma once

#include <vector>

#include "todaghd/gge.hpp"

namespace todaghd {

/// A local minimum of V, and the stretch of the axis round it that costs little more.
struct Well {
  double low, bottom, high;
};

/// What the shape of V alone says about where the matrix entries will lie.
struct Landscape {
  explicit Landscape(const GGE& gge);

  /// The minima that are low enough to be occupied, from left to right.
  std::vector<Well> wells;
  /// y = (x - centre) / scale is of order one across the spectrum.
  double centre, scale;
  /// Coefficients of V in y, in which high powers neither cancel nor overflow.
  std::vector<double> coefficients;
};

}  // namespace todaghd
