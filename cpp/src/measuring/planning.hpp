#pragma once

#include <cstddef>
#include <span>

#include "todaghd/simulate.hpp"

namespace todaghd {

/// Sites in a pilot run, over all its rings.
inline constexpr std::size_t kPilotSites = std::size_t{1} << 20;
/// No run is planned for fewer sites in all.
inline constexpr std::size_t kFirstTier = std::size_t{1} << 30;

/// The most rings of `sites` sites on which a pilot tries out a series of `moments` terms.
std::size_t pilot_rings(std::size_t sites, std::size_t moments);

/// Refuse bad options before any time is spent.
void require_options(const MeasureOptions& options, std::size_t sites);

/// The plan for `design_sites` sites in all, in rings of `sites` sites like those of `pilot`. Rings
/// that are correlated must be neighbours there.
Plan plan_from_pilot(std::span<const Ring> pilot, const Interval& interval, std::size_t sites,
                     double design_sites, const MeasureOptions& options, const Control& control);

}  // namespace todaghd
