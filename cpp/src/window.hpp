#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/fokker_planck.hpp"
#include "todaghd/gge.hpp"

// Where on the line a gas of repelling particles is to be found.
namespace todaghd::relaxation {

struct Window {
  double low, high;

  [[nodiscard]] double length() const { return high - low; }
  [[nodiscard]] double centre() const { return (low + high) / 2; }
  [[nodiscard]] std::vector<double> grid(std::size_t points) const;
};

GridFunction potential_of(const GGE& gge);

/// A window that holds every well of the polynomial.
Window window_of_wells(const GGE& gge);

/// Outside this window the stationary density is below about exp(-depth) of its peak.
Window stationary_window(const GridFunction& potential, double pressure, double depth,
                         Window start);

}  // namespace todaghd::relaxation
