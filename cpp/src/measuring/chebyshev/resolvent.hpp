#pragma once

#include <complex>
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
  /// If `logarithmic`, the sums for rho_Q are of the logarithm of the determinant and not of its
  /// derivative. That is faster, and needs `takes_logarithms`.
  Resolvent(const Interval& interval, std::size_t moments, std::size_t sites,
            bool logarithmic = false);

  /// Whether those keep the accuracy of so many moments, on a ring of this length.
  static bool takes_logarithms(std::size_t moments, std::size_t sites);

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
  /// `eigenvalues` is their number, which logarithmic sums do not tell.
  [[nodiscard]] Moments moments(std::span<const double> sums, double eigenvalues = 0) const;

 private:
  /// Carry the recurrence's `state` over at most `kChunk` sites, and leave their scaled -c in
  /// `minus_c`.
  void advance(const double* b, const double* c, std::size_t size, double* minus_c,
               std::span<double> state) const;
  /// Carry it over `count` sites of the ring, from `first` on.
  void advance(const Ring& ring, std::size_t first, std::size_t count, std::span<double> state,
               const Control& control) const;
  void add_winding(const Ring& ring, std::span<double> state, std::span<double> sums,
                   const Control& control) const;

  void prepare_logarithms();
  /// Once round the ring after the lead-in, leaving the logarithms in the state's `kSumQ`.
  void advance_with_logarithms(const Ring& ring, std::span<double> state,
                               const Control& control) const;
  [[nodiscard]] std::vector<double> moments_of_logarithms(std::span<const double> sums,
                                                          double eigenvalues) const;

  Interval interval_;
  std::size_t moments_;
  /// Whether a path short enough to count in a moment can wind round the ring.
  bool winds_;
  bool logarithmic_;
  std::size_t points_;
  /// log |t| on the ellipse z = t + 1/t, in units where the interval is [-2, 2].
  double log_radius_;
  std::size_t lead_in_, stride_;
  std::vector<double> z_;
  /// For logarithms: `GrowthTask::sine_sums`, and how far each point lies from its rounded value.
  std::vector<double> sine_sums_;
  std::vector<std::complex<double>> z_errors_;
};

}  // namespace todaghd
