#pragma once

#include <cstddef>
#include <functional>

#include "base/require.hpp"
#include "sampling/sampling_limits.hpp"
#include "todaghd/meter.hpp"
#include "todaghd/spectrum.hpp"

namespace todaghd {

inline void require_measurable(Method method, Driver driver, std::size_t sites) {
  require_sites(sites);
  require(method != Method::lapack || sites <= kMaxLapackSites,
          "sites must be at most " + std::to_string(kMaxLapackSites) +
              " for the LAPACK method; use the resolvent method");
  require(driver != Driver::plain || (method == Method::lapack && sites <= kMaxPlainSites),
          "the plain driver needs the LAPACK method, and at most " +
              std::to_string(kMaxPlainSites) + " sites");
}

inline void require_edges(std::span<const double> edges) {
  require(edges.size() >= 2 && edges.size() <= kMaxBins + 1 && all_finite(edges) &&
              std::ranges::adjacent_find(edges, std::greater_equal()) == edges.end(),
          "edges must be finite and increasing, for 1 to " + std::to_string(kMaxBins) + " bins");
}

}  // namespace todaghd
