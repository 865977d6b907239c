#include "window.hpp"

#include <algorithm>
#include <cmath>

#include "require.hpp"

namespace todaghd::relaxation {

std::vector<double> Window::grid(std::size_t points) const {
  std::vector<double> x(points);
  const double middle = static_cast<double>(points - 1) / 2;
  for (std::size_t i = 0; i < points; ++i) {
    x[i] = centre() + (static_cast<double>(i) - middle) * (length() / (2 * middle));
  }
  return x;
}

GridFunction potential_of(const GGE& gge) {
  return pointwise([gge](double x) { return gge.potential(x); });
}

Window window_of_wells(const GGE& gge) {
  // Fujiwara's bound on the roots of V', and no less than the leading term's own width.
  const auto c = gge.coefficients();
  const int degree = gge.degree();
  double radius = std::pow(c[degree], -1.0 / degree);
  for (int k = 1; k < degree; ++k) {
    const double ratio = std::abs(k * c[k] / (degree * c[degree]));
    radius = std::max(radius, 2 * std::pow(ratio, 1.0 / (degree - k)));
  }
  return {-radius, radius};
}

Window stationary_window(const GridFunction& potential, double pressure, double depth,
                         Window start) {
  constexpr std::size_t kPoints = 4097;
  Window window = start;
  for (int round = 0; round < 200; ++round) {
    const std::vector<double> x = window.grid(kPoints);
    const std::vector<double> v = potential(x);
    require(v.size() == kPoints && all_finite(v), "potential must give a finite value at each x");
    const std::size_t bottom = std::ranges::min_element(v) - v.begin();
    const auto filled =
        std::ranges::count_if(v, [&](double value) { return value - v[bottom] < 1 + pressure; });
    const double core = static_cast<double>(filled) / 4 * window.length() / kPoints;

    std::size_t first = bottom;
    std::size_t last = bottom;
    for (std::size_t i = 0; i < kPoints; ++i) {
      double height = v[i] - v[bottom];
      // The floor of a narrow well may lie between two points.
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
    require(window.length() > 1e-7 * std::abs(window.centre()),
            "potential has its well too far from zero for its width; shift x");
    if (window.length() > length / 5) return window;
  }
  throw std::invalid_argument(
      "potential does not confine: it must outgrow 2 P log|x| on both sides");
}

}  // namespace todaghd::relaxation
