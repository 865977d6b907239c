#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "todaghd/gge.hpp"

// Where on the line a gas of repelling particles is to be found.
namespace todaghd {

struct Window {
  double low, high;

  [[nodiscard]] double length() const { return high - low; }
  [[nodiscard]] double centre() const { return (low + high) / 2; }
  [[nodiscard]] std::vector<double> grid(std::size_t points) const;
};

/// Gives V at many points at once.
using Potential = std::function<std::vector<double>(std::span<const double> x)>;

/// V less its value at the origin, which would drown the digits of the rest.
Potential varying_part(const GGE& gge);

/// A window that holds every well of the polynomial.
Window window_of_wells(const GGE& gge);

/// Outside this window the stationary density is below about exp(-depth) of its peak.
Window stationary_window(const Potential& potential, double pressure, double depth, Window start);

}  // namespace todaghd
