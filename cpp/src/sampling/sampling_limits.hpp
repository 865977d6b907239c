#pragma once

#include <cstddef>

#include "base/require.hpp"
#include "todaghd/gge.hpp"

namespace todaghd {

inline constexpr double kLeastSampledPressure = 1e-12, kMostSampledPressure = 1e10;

inline void require_sites(std::size_t sites) {
  require(sites >= 2 && sites <= kMaxSites,
          "sites must be between 2 and " + std::to_string(kMaxSites));
}

inline void require_samplable(const GGE& gge, std::size_t sites) {
  require_sites(sites);
  require(gge.pressure() >= kLeastSampledPressure && gge.pressure() <= kMostSampledPressure,
          "pressure must be between 1e-12 and 1e10 for sampling");
}

}  // namespace todaghd
