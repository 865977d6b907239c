#include <array>
#include <limits>

#include "base/dispatch.hpp"
#include "base/require.hpp"
#include "kernels/sturm.hpp"
#include "measuring/chebyshev/unrolled.hpp"
#include "todaghd/moments.hpp"

namespace todaghd {
namespace {

/// The pivots begin this much worse than the lead-in left them, so that they can come back better.
constexpr double kHandicap = 1.04;
/// Margins of the outer bound: over its size, over its distance from zero, and for a zero matrix.
constexpr double kMargin = 0.02, kMarginForRounding = 1e-9, kLeastMargin = 1e-140;
/// They narrow each end to a part in a thousand.
constexpr int kHalvings = 10;

/// Whether the spectrum stays above the lower end, and below the upper one.
///
/// If the pivots of (end - L) stay positive once round the ring, and come back no worse than they
/// began, they stay positive for ever, and the end lies outside the periodic chain's spectrum.
std::array<bool, 2> ends_hold(const Interval& interval, const Ring& ring) {
  constexpr std::size_t kLeadIn = 32;
  kernels::SturmState state;
  const auto run = [&](const double* b, const double* c, std::size_t size) {
    dispatch(
        [&]<auto set> { kernels::run_sturm<set>(b, c, size, interval.low, interval.high, state); });
  };
  walk(ring, 1, kLeadIn, kChunk, run);
  for (double& ratio : state.ratio) ratio *= kHandicap;
  const kernels::SturmState start = state;
  walk(ring, 1 + kLeadIn, ring.sites(), kChunk, run);
  return {state.positive[0] && state.ratio[0] <= start.ratio[0],
          state.positive[1] && state.ratio[1] <= start.ratio[1]};
}

/// A test that fills the vector lanes, and that nearly all rings pass on a roomy interval.
bool is_well_inside(const Interval& interval, const Ring& ring) {
  const std::array corner{ring.b.back(), ring.b.front()};
  return dispatch([&]<auto set> {
    const auto passes = [&](const double* b, const double* c, std::size_t count) {
      return kernels::is_well_inside<set>(b, c, count, interval.low, interval.high);
    };
    return passes(&corner[1], &ring.a_squared.back(), 1) &&
           passes(&ring.b[1], ring.a_squared.data(), ring.sites() - 1);
  });
}

/// Gershgorin's bound, pushed out so that Sturm's test passes even where the bound is attained.
Interval outer_bound(const Ring& ring) {
  const auto [lowest, highest] = std::ranges::minmax(ring.b);
  const double reach = 2 * std::sqrt(std::ranges::max(ring.a_squared));
  const double margin = kMargin * (highest - lowest + reach) +
                        kMarginForRounding * std::max(-lowest, highest) + kLeastMargin;
  return {lowest - reach - margin, highest + reach + margin};
}

void require_ring(const Ring& ring) {
  require(ring.sites() >= 2 && ring.a_squared.size() == ring.sites(),
          "ring must have as many bonds as sites, at least 2");
}

}  // namespace

bool holds(const Interval& interval, const Ring& ring) {
  require_ring(ring);
  if (!(interval.low < interval.high)) return false;
  if (is_well_inside(interval, ring)) return true;
  const auto [low, high] = ends_hold(interval, ring);
  return low && high;
}

Interval enclose(const Ring& ring, Interval at_least, const Control& control) {
  if (holds(at_least, ring)) return at_least;
  require(all_finite(ring.b) && all_finite(ring.a_squared), "ring must be finite");
  Interval outer = outer_bound(ring);
  // Each diagonal entry lies within the spectrum.
  const auto [lowest, highest] = std::ranges::minmax(ring.b);
  Interval inner{std::min(at_least.low, lowest), std::max(at_least.high, highest)};
  outer = {std::min(outer.low, inner.low), std::max(outer.high, inner.high)};
  for (int halving = 0; halving < kHalvings; ++halving) {
    control.throw_if_stopped();
    const Interval middle{(outer.low + inner.low) / 2, (outer.high + inner.high) / 2};
    const auto [low, high] = ends_hold(middle, ring);
    (low ? outer : inner).low = middle.low;
    (high ? outer : inner).high = middle.high;
  }
  return outer;
}

}  // namespace todaghd
