#include "todaghd/moments.hpp"

#include "base/require.hpp"
#include "measuring/chebyshev/resolvent.hpp"
#include "measuring/chebyshev/series.hpp"

namespace todaghd {

Moments lax_moments(const Ring& ring, const Interval& interval, std::size_t count, Method method,
                    const Control& control) {
  require(count >= 1 && count <= kMaxMoments,
          "count must be between 1 and " + std::to_string(kMaxMoments));
  require(std::isfinite(interval.half_width()) && holds(interval, ring),
          "interval must hold the whole spectrum, with a little room; widen it");
  if (method == Method::resolvent) {
    const Plan plan{.edges = {},
                    .interval = interval,
                    .moments = count,
                    .logarithmic = takes_logarithms(count, ring.sites())};
    const auto resolvent = make_resolvent(plan, ring.sites());
    std::vector<double> sums(resolvent->contour().sums_size());
    resolvent->add(ring, sums, control);
    return resolvent->moments(sums, static_cast<double>(ring.sites()));
  }

  Moments moments{std::vector<double>(count), std::vector<double>(count)};
  add_diagonalised(ring, interval, moments.q, moments.j, control);
  return moments;
}

}  // namespace todaghd
