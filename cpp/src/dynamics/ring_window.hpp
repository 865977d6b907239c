#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <string>

#include "base/require.hpp"
#include "todaghd/gge.hpp"

namespace todaghd {

/// Check rings given by stretches and momenta, and count them.
inline std::size_t count_rings(std::span<const double> r, std::span<const double> p,
                               std::size_t sites) {
  require(sites >= 2 && sites <= kMaxSites,
          "sites must be between 2 and " + std::to_string(kMaxSites));
  require(r.size() == p.size() && !r.empty() && r.size() % sites == 0,
          "r and p must hold the same, whole number of rings");
  require(all_finite(r) && all_finite(p), "r and p must be finite");
  return r.size() / sites;
}

/// Copy `count` sites of a ring, starting `halo` sites before `first` and going round as needed.
inline void copy_window(std::span<const double> ring, std::size_t first, std::size_t halo,
                        std::size_t count, double* out) {
  std::size_t site = (first + ring.size() - halo % ring.size()) % ring.size();
  while (count > 0) {
    const std::size_t run = std::min(count, ring.size() - site);
    out = std::copy_n(ring.data() + site, run, out);
    count -= run;
    site = 0;
  }
}

}  // namespace todaghd
