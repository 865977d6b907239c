#pragma once

#include <span>

#include "todaghd/fokker_planck.hpp"

namespace todaghd::relaxation {

/// Integrate on one grid, from checked input, through `options.times`. With `until_stationary`
/// the run ends when it is stationary, be that before the last of those times or after.
Relaxation integrate(std::span<const double> x, std::span<const double> potential, double pressure,
                     std::span<const double> initial, const FokkerPlanckOptions& options,
                     bool until_stationary, const Control& control);

}  // namespace todaghd::relaxation
