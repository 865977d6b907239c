#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/moments.hpp"

namespace todaghd {

/// Points z = t + 1/t on the upper half of an ellipse, in units where the interval is [-2, 2].
/// The sums of 1 / (z - lambda_l) and of w_l / (z - lambda_l) there give the Chebyshev moments.
/// Checkpoints store such sums, so the points are part of the file format.
class Contour {
 public:
  /// One point for every 1.5 moments.
  static Contour coarse(const Interval& interval, std::size_t moments);
  /// One point for each moment, which is more accurate.
  static Contour fine(const Interval& interval, std::size_t moments);

  /// The most moments that a coarse contour gives for the price of `wanted`.
  static std::size_t round_up(std::size_t wanted);

  [[nodiscard]] const Interval& interval() const { return interval_; }
  [[nodiscard]] std::size_t moments() const { return moments_; }
  [[nodiscard]] std::size_t points() const { return points_; }
  /// log |t|
  [[nodiscard]] double log_radius() const { return log_radius_; }
  /// A row of real parts, then one of imaginary parts.
  [[nodiscard]] std::span<const double> z() const { return z_; }
  /// The most sites over which a determinant at these points may go without being normalised.
  [[nodiscard]] std::size_t stride() const { return stride_; }

  /// Sums have two such rows for rho_Q, and then two for rho_J.
  [[nodiscard]] std::size_t sums_size() const { return 4 * points_; }
  [[nodiscard]] std::vector<double> q_moments(std::span<const double> sums) const;
  [[nodiscard]] std::vector<double> j_moments(std::span<const double> sums) const;

 private:
  Contour(const Interval& interval, std::size_t moments, std::size_t points, double alias_exponent);

  [[nodiscard]] std::vector<double> transform(std::span<const double> rows, double unit) const;

  Interval interval_;
  std::size_t moments_, points_;
  double log_radius_;
  std::size_t stride_;
  std::vector<double> z_;
};

}  // namespace todaghd
