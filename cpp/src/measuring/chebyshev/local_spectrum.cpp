#include "todaghd/local_spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "base/require.hpp"
#include "measuring/chebyshev/series.hpp"
#include "measuring/chebyshev/sums_below.hpp"

namespace todaghd {
namespace {

/// Each bin of sites keeps some hundred kilobytes at the most moments.
constexpr std::size_t kMostPlaces = 4097;
/// Doubles still tell a small part of a site from here.
constexpr double kFarthestPlace = 1e12;

bool ascend(std::span<const double> values) {
  return values.size() >= 2 && all_finite(values) &&
         std::ranges::adjacent_find(values, std::greater_equal()) == values.end();
}

void require_count(std::size_t count) {
  require(count >= 2 && count <= kMaxMoments,
          "count must be between 2 and " + std::to_string(kMaxMoments));
}

}  // namespace

std::vector<Moments> local_moments(const Ring& ring, std::span<const double> places,
                                   const Interval& interval, std::size_t count,
                                   const Control& control) {
  require_count(count);
  require(ascend(places) && places.size() <= kMostPlaces &&
              std::abs(places.front()) < kFarthestPlace &&
              places.back() - places.front() < static_cast<double>(ring.sites()) + 0.5,
          "places must be 2 to 4097 ascending numbers that span at most the ring");
  require(std::isfinite(interval.half_width()) && holds(interval, ring),
          "interval must hold the whole spectrum, with a little room; widen it");
  const Contour contour = Contour::coarse(interval, count);
  std::vector<std::vector<double>> sums = sums_below(contour, ring, places, control);
  std::vector<Moments> bins;
  for (std::size_t bin = 0; bin + 1 < sums.size(); ++bin) {
    control.throw_if_stopped();
    std::ranges::transform(sums[bin + 1], sums[bin], sums[bin].begin(), std::minus());
    bins.push_back({contour.q_moments(sums[bin]), contour.j_moments(sums[bin])});
  }
  return bins;
}

LocalWeights local_weights(const Ring& ring, std::span<const double> places,
                           std::span<const double> edges, const Interval& interval,
                           std::size_t count, const Control& control) {
  require_count(count);
  require(ascend(edges), "edges must be two or more ascending numbers");
  require(interval.low < interval.high && std::isfinite(interval.half_width()),
          "interval must be finite, with low below high");
  const Interval wide = enclose(ring, interval, control);
  // More moments keep the resolution in x.
  const double wanted = static_cast<double>(count) * (wide.half_width() / interval.half_width());
  count = static_cast<std::size_t>(std::min<double>(std::ceil(wanted), kMaxMoments));

  LocalWeights result;
  const auto append = [&](std::span<const double> moments, std::vector<double>& rows) {
    rows.resize(rows.size() + edges.size() + 1);
    add_bin_weights(moments, wide, edges, std::span(rows).last(edges.size() + 1));
  };
  for (Moments& bin : local_moments(ring, places, wide, count, control)) {
    control.throw_if_stopped();
    append(bin.q, result.q);
    append(bin.j, result.j);
    std::fill_n(bin.q.begin(), count / 2, 0.0);
    std::fill_n(bin.j.begin(), count / 2, 0.0);
    append(bin.q, result.tail_q);
    append(bin.j, result.tail_j);
  }
  return result;
}

}  // namespace todaghd
