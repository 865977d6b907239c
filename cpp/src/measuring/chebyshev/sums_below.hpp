#pragma once

#include <span>
#include <vector>

#include "measuring/chebyshev/contour.hpp"

namespace todaghd {

/// The contour's sums over the sites and bonds below each of the ascending `places`, up to a
/// constant. They are those of the endlessly repeated ring, round which no path winds.
std::vector<std::vector<double>> sums_below(const Contour& contour, const Ring& ring,
                                            std::span<const double> places, const Control& control);

}  // namespace todaghd
