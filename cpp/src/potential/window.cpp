#include "potential/window.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/require.hpp"
#include "potential/polynomial.hpp"

namespace todaghd {
namespace {

/// On a window shorter than this part of its distance from zero, rounding makes a grid uneven.
constexpr double kLeastRelativeLength = 1e-7;
/// A potential whose window has not settled after so many scans is taken not to confine.
constexpr int kMostScans = 200;
/// A window that shrinks by this factor or more was scanned too coarsely, and is scanned again.
constexpr double kMostShrinkage = 5;

}  // namespace

std::vector<double> Window::grid(std::size_t points) const {
  std::vector<double> x(points);
  const double middle = static_cast<double>(points - 1) / 2;
  for (std::size_t i = 0; i < points; ++i) {
    x[i] = centre() + (static_cast<double>(i) - middle) * (length() / (2 * middle));
  }
  return x;
}

Potential varying_part(const GGE& gge) {
  const auto given = gge.coefficients_about_origin();
  std::vector<double> terms(given.begin(), given.end());
  terms[0] = 0;
  return [terms = std::move(terms), origin = gge.origin()](std::span<const double> x) {
    std::vector<double> values(x.size());
    std::ranges::transform(x, values.begin(),
                           [&](double at) { return polynomial::evaluate(terms, at - origin); });
    return values;
  };
}

Window window_of_wells(const GGE& gge) {
  const auto terms = gge.coefficients_about_origin();
  const std::vector<double> wells = polynomial::wells(terms);
  const Window bottoms{gge.origin() + wells.front(), gge.origin() + wells.back()};
  // The leading term's own width, but no less than doubles resolve.
  const double margin = std::max(std::pow(terms.back(), -1.0 / gge.degree()),
                                 kLeastRelativeLength * std::abs(bottoms.centre()));
  return {bottoms.low - margin, bottoms.high + margin};
}

Window stationary_window(const Potential& potential, double pressure, double depth, Window start) {
  constexpr std::size_t kPoints = 4097;
  Window window = start;
  for (int round = 0; round < kMostScans; ++round) {
    const std::vector<double> x = window.grid(kPoints);
    const std::vector<double> v = potential(x);
    require(v.size() == kPoints && all_finite(v), "potential must give a finite value at each x");
    const std::size_t bottom = std::ranges::min_element(v) - v.begin();
    const auto filled =
        std::ranges::count_if(v, [&](double value) { return value - v[bottom] < 1 + pressure; });
    // A quarter of the filled length: the distance on which repulsion turns logarithmic.
    const double core = static_cast<double>(filled) / 4 * window.length() / kPoints;

    std::size_t first = bottom;
    std::size_t last = bottom;
    for (std::size_t i = 0; i < kPoints; ++i) {
      double height = v[i] - v[bottom];
      // The floor of a narrow well may lie between two points: a parabola dips by h^2 V'' / 8.
      if (i > 0 && i + 1 < kPoints && v[i] <= std::min(v[i - 1], v[i + 1])) {
        height -= (v[i - 1] - 2 * v[i] + v[i + 1]) / 8;
      }
      if (height - 2 * pressure * std::log1p(std::abs(x[i] - x[bottom]) / core) > depth) continue;
      first = std::min(first, i);
      last = std::max(last, i);
    }

    const double length = window.length();
    if (first == 0) window.low -= length / 2;
    if (last == kPoints - 1) window.high += length / 2;
    if (first == 0 || last == kPoints - 1) continue;
    window = {x[first - 1], x[last + 1]};
    require(window.length() > kLeastRelativeLength * std::abs(window.centre()),
            "potential has its well too far from zero for its width; shift x");
    if (window.length() > length / kMostShrinkage) return window;
  }
  throw std::invalid_argument(
      "potential does not confine: it must outgrow 2 P log|x| on both sides");
}

}  // namespace todaghd
