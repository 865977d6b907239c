#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

#include "todaghd/ring.hpp"

namespace todaghd {

inline constexpr std::size_t kChunk = 1024, kShortestRun = 128;

/// Walk `count` sites along the endlessly repeated ring, from site `first`, and call
/// `visit(b, c, size)` on chunks of at most `chunk` sites. c[j] is the squared bond before b[j].
template <class Visit>
void walk(const Ring& ring, std::size_t first, std::size_t count, std::size_t chunk,
          const Visit& visit) {
  const std::size_t sites = ring.sites();
  while (count > 0) {
    first %= sites;
    std::size_t size = std::min(count, chunk);
    // A long run up to the corner is taken where it lies, and not copied with what follows.
    if (first > 0 && first + kShortestRun <= sites) size = std::min(size, sites - first);
    if (first > 0 && first + size <= sites) {
      visit(&ring.b[first], &ring.a_squared[first - 1], size);
    } else {
      std::array<double, kChunk> b;
      std::array<double, kChunk> c;
      for (std::size_t done = 0, site = first; done < size; site = 0) {
        const std::size_t run = std::min(size - done, sites - site);
        std::copy_n(&ring.b[site], run, &b[done]);
        c[done] = ring.a_squared[(site > 0 ? site : sites) - 1];
        std::copy_n(&ring.a_squared[site], run - 1, c.data() + done + 1);
        done += run;
      }
      visit(b.data(), c.data(), size);
    }
    first += size;
    count -= size;
  }
}

}  // namespace todaghd
