#pragma once

#include <cstddef>

#include "base/require.hpp"
#include "todaghd/gge.hpp"
#include "todaghd/mcmc.hpp"

namespace todaghd {

inline constexpr double kLeastSampledPressure = 1e-12, kMostSampledPressure = 1e10;

inline void require_sites(std::size_t sites) {
  require(sites >= 2 && sites <= kMaxSites,
          "sites must be between 2 and " + std::to_string(kMaxSites));
}

inline void require_samplable_pressure(double pressure) {
  require(pressure >= kLeastSampledPressure && pressure <= kMostSampledPressure,
          "pressure must be between 1e-12 and 1e10 for sampling");
}

inline void require_samplable(const GGE& gge, std::size_t sites) {
  require_sites(sites);
  require_samplable_pressure(gge.pressure());
}

inline void require_usable(const Tuning& tuning) {
  const Proposals& law = tuning.proposals;
  require(tuning.thinning > 0 && law.b_low < law.b_high && law.b_step > 0 && law.r_left > 0 &&
              law.r_right > 0 && law.r_step > 0 && std::isfinite(law.r_mode),
          "tuning is not usable; take it from tune()");
}

}  // namespace todaghd
