#pragma once

#include <cstddef>
#include <functional>

#include "base/require.hpp"
#include "todaghd/gge.hpp"
#include "todaghd/meter.hpp"
#include "todaghd/spectrum.hpp"

namespace todaghd {

inline void require_sites(std::size_t sites) {
  require(sites >= 2 && sites <= kMaxSites,
          "sites must be between 2 and " + std::to_string(kMaxSites));
}

inline void require_samplable(const GGE& gge, std::size_t sites) {
  require_sites(sites);
  require(gge.pressure() >= 1e-12 && gge.pressure() <= 1e10,
          "pressure must be between 1e-12 and 1e10 for sampling");
}

inline void require_measurable(Method method, std::size_t sites) {
  require_sites(sites);
  require(method != Method::lapack || sites <= kMaxLapackSites,
          "sites must be at most " + std::to_string(kMaxLapackSites) +
              " for the LAPACK method; use the resolvent method");
}

inline void require_edges(std::span<const double> edges) {
  require(edges.size() >= 2 && edges.size() <= kMaxBins + 1 && all_finite(edges) &&
              std::ranges::adjacent_find(edges, std::greater_equal()) == edges.end(),
          "edges must be finite and increasing, for 1 to " + std::to_string(kMaxBins) + " bins");
}

}  // namespace todaghd
