#include "potential/landscape.hpp"

#include <limits>

#include "base/require.hpp"
#include "potential/cancellation.hpp"
#include "potential/polynomial.hpp"

namespace todaghd {
namespace {

/// A well ends where V has risen by this.
constexpr double kWellHeight = 1.5;
/// Squares of entries on these scales are far from underflow and overflow.
constexpr double kLeastScale = 1e-120, kMostScale = 1e120;
/// Over the distance from zero: doubles then keep about seven digits across the spectrum.
constexpr double kLeastRelativeScale = 1e-9;

/// Where V lies `height` above V(x), as offsets from x.
std::vector<double> level_crossings(std::span<const double> potential, double x, double height) {
  std::vector<double> shifted = polynomial::substitute(potential, x, 1);
  shifted[0] = -height;
  return polynomial::sign_changes(shifted);
}

}  // namespace

Landscape::Landscape(const GGE& gge) {
  const auto potential = gge.coefficients_about_origin();
  const double origin = gge.origin();
  const std::vector<double> minima = polynomial::wells(potential);
  const double deepest = polynomial::deepest(potential, minima);

  const double reach = polynomial::evaluate(potential, deepest) + occupied_height(gge.pressure());
  for (const double minimum : minima) {
    if (polynomial::evaluate(potential, minimum) > reach) continue;
    Well well{-std::numeric_limits<double>::infinity(), origin + minimum,
              std::numeric_limits<double>::infinity()};
    for (const double offset : level_crossings(potential, minimum, kWellHeight)) {
      if (offset < 0) well.low = well.bottom + offset;
      if (offset > 0) well.high = std::min(well.high, well.bottom + offset);
    }
    wells.push_back(well);
  }
  const char* out_of_range = "the potential is too extreme to sample; shift or rescale x";
  require(!wells.empty(), out_of_range);

  const std::vector<double> edges = level_crossings(potential, deepest, 2 + 2 * gge.pressure());
  const double low = std::min(origin + deepest + edges.front(), wells.front().low);
  const double high = std::max(origin + deepest + edges.back(), wells.back().high);
  centre = (low + high) / 2;
  scale = (high - low) / 2;
  coefficients = polynomial::substitute(potential, centre - origin, scale);
  require(all_finite(coefficients) && scale > kLeastScale && scale < kMostScale &&
              scale > kLeastRelativeScale * std::abs(centre),
          out_of_range);
}

}  // namespace todaghd
