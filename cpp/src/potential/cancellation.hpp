#pragma once

#include "base/require.hpp"
#include "potential/polynomial.hpp"
#include "todaghd/gge.hpp"

namespace todaghd {

/// How far above the deepest well another may be occupied. Repulsion between eigenvalues fills
/// higher wells as the pressure rises.
inline double occupied_height(double pressure) {
  constexpr double kThermalHeight = 25;  // A weight of exp(-25), about 1e-11.
  constexpr double kHeightPerPressure = 10;
  return kThermalHeight + kHeightPerPressure * pressure;
}

/// An error in V is a relative error in the weights, and one of a percent shows in a short run.
inline constexpr double kRuinousRounding = 1e-2;

/// Refuse a potential whose terms are so much larger than their sum that doubles lose it.
inline void require_no_cancellation(const GGE& gge) {
  // Rounding moves a parabola by no more than it moves x itself.
  if (gge.degree() == 2) return;
  const double rounding = polynomial::rounding_in_wells(gge.coefficients_about_origin(),
                                                        occupied_height(gge.pressure()));
  require(rounding <= kRuinousRounding,
          "potential is lost to cancellation between its terms; give it about a point among its "
          "wells, with GGE::about");
}

}  // namespace todaghd
