#include "measuring/chebyshev/log_resolvent.hpp"

#include <algorithm>
#include <complex>
#include <limits>
#include <numbers>
#include <unsupported/Eigen/FFT>

#include "base/dispatch.hpp"
#include "kernels/recurrence.hpp"
#include "measuring/chebyshev/determinant.hpp"

// With z = t + 1/t, sum_l log(z - lambda_l) = N log t + F, where F = -2 sum_k m_k / (k t^k). So the
// moments of rho_Q need no derivative by z. They magnify rounding k / 2 times as much, and so the
// last transform is taken with more digits, and allows for the rounding of the points.
namespace todaghd {
namespace {

using Wide = long double;
using Complex = std::complex<double>;

/// The rounding of the last moment grows as the root of their number.
constexpr std::size_t kMostMoments = 192;
/// The phase is foretold to 3e-5 a site at worst, and must be to well within pi / 2.
constexpr std::size_t kLongestStretch = 8192;

Wide angle(std::size_t point, std::size_t points) {
  return std::numbers::pi_v<Wide> * (point + 0.5L) / points;
}

}  // namespace

bool LogResolvent::is_accurate_for(std::size_t moments) {
  constexpr bool kIsWider = std::numeric_limits<Wide>::digits > std::numeric_limits<double>::digits;
  return kIsWider && moments <= kMostMoments;
}

LogResolvent::LogResolvent(const Interval& interval, std::size_t moments)
    : Resolvent(Contour::coarse(interval, moments)) {
  const std::size_t points = contour().points();
  const std::span z = contour().z();
  const auto reach = static_cast<std::ptrdiff_t>(points);
  for (std::ptrdiff_t m = -reach; m <= 2 * reach; ++m) {
    const double half_angle = std::numbers::pi * m / (2 * points);
    sine_sums_.push_back(m % 2 == 0 ? 0 : 1 / (points * std::tan(half_angle)));
  }
  for (std::size_t point = 0; point < points; ++point) {
    const std::complex<Wide> exact =
        2.0L * std::cosh(std::complex<Wide>(contour().log_radius(), angle(point, points)));
    // The recurrence knows the imaginary part by its square.
    const double y2 = z[points + point] * z[points + point];
    z_errors_.emplace_back(exact - std::complex<Wide>(z[point], std::sqrt(static_cast<Wide>(y2))));
  }
}

void LogResolvent::add(const Ring& ring, std::span<double> sums, const Control& control) const {
  const std::size_t points = contour().points();
  Determinant u(contour(), Determinant::with_growth);
  u.append(ring, 1, u.lead_in(), control);
  u.clear_sums();

  double* const state = u.rows_from(kernels::kSumQ).data();
  const std::span growth = u.rows_from(kernels::kGrowth);
  std::vector<double> rows(2 * points);
  for (std::size_t done = 0; done < ring.sites(); done += kLongestStretch) {
    const std::size_t count = std::min(kLongestStretch, ring.sites() - done);
    std::ranges::fill(growth, 0.0);
    std::ranges::fill(growth.first(points), 1.0);
    u.append(ring, 1 + u.lead_in() + done, count, control);

    // The phase of t^count, in whole units, so that it is exact.
    const std::size_t half_turn = 2 * points;
    const std::size_t between_points = 2 * count % half_turn;
    const double unit = std::numbers::pi / half_turn;
    for (std::size_t point = 0, units = count % half_turn; point < points; ++point) {
      rows[point] = unit * units;
      units += between_points;
      if (units >= half_turn) units -= half_turn;
    }
    dispatch([&]<auto set> {
      kernels::add_log_growth<set>(
          {state, points, count * contour().log_radius(), rows.data(), sine_sums_.data()},
          &rows[points], state);
    });
  }
  u.add_sums_to(sums);
}

Moments LogResolvent::moments(std::span<const double> sums, double eigenvalues) const {
  const std::size_t points = contour().points();
  std::vector<std::complex<Wide>> samples(2 * points);
  for (std::size_t point = 0; point < points; ++point)
    samples[point] = {sums[point], sums[points + point]};
  std::vector<double> q(contour().moments(), eigenvalues);
  Eigen::FFT<Wide> fft;
  const auto transform = [&] {
    std::vector<std::complex<Wide>> modes;
    fft.inv(modes, samples);
    const std::complex<Wide> first_point =
        std::exp(std::complex<Wide>(contour().log_radius(), angle(0, points)));
    std::complex<Wide> power = 1;
    for (std::size_t k = 1; k < q.size(); ++k) {
      power *= first_point;
      q[k] = static_cast<double>(-(modes[k] * power).real() * k);
    }
  };
  transform();

  // Those moments give the slope of the logarithm, by which each sample moves to its exact point.
  for (std::size_t point = 0; point < points; ++point) {
    const Complex inverse_t =
        std::exp(-Complex(contour().log_radius(), static_cast<double>(angle(point, points))));
    Complex series = 0;
    for (std::size_t k = q.size() - 1; k > 0; --k) series = (series + 2 * q[k]) * inverse_t;
    samples[point] += z_errors_[point] * (eigenvalues + series) / (1.0 / inverse_t - inverse_t);
  }
  transform();
  return {std::move(q), contour().j_moments(sums)};
}

}  // namespace todaghd
