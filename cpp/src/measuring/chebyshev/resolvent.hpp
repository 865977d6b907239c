#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/moments.hpp"

namespace todaghd {

/// Chebyshev moments of rings from sum_l 1 / (z - lambda_l) and sum_l w_l / (z - lambda_l) on an
/// ellipse round the interval. The step from one to the other is linear, so it is taken once,
/// after summing over rings.
class Resolvent {
 public:
  Resolvent(const Interval& interval, std::size_t moments, std::size_t sites);

  /// The next count, from `wanted` up, that fills the vector lanes it needs.
  static std::size_t round_up(std::size_t wanted);

  [[nodiscard]] std::size_t points() const { return points_; }
  /// Each point has a complex sum for rho_Q and one for rho_J.
  [[nodiscard]] std::size_t sums_size() const { return 4 * points_; }

  /// The interval must hold the ring.
  void add(const Ring& ring, std::span<double> sums, const Control& control) const;
  /// Such sums for the sites and bonds below each of the ascending `places`, up to a constant.
  /// Paths that wind round the ring are left out, so construct it for a ring too long for them.
  [[nodiscard]] std::vector<std::vector<double>> sums_below(const Ring& ring,
                                                            std::span<const double> places,
                                                            const Control& control) const;
  [[nodiscard]] Moments moments(std::span<const double> sums) const;

 private:
  /// Carry the recurrence's `state` over at most `kChunk` sites, and leave their scaled -c in
  /// `minus_c`.
  void advance(const double* b, const double* c, std::size_t size, double* minus_c,
               std::span<double> state) const;

  Interval interval_;
  std::size_t moments_;
  /// Whether a path short enough to count in a moment can wind round the ring.
  bool winds_;
  std::size_t points_;
  /// log |t| on the ellipse z = t + 1/t, in units where the interval is [-2, 2].
  double log_radius_;
  std::size_t lead_in_, stride_;
  std::vector<double> z_;
};

}  // namespace todaghd
