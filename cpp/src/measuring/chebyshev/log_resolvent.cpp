#include <algorithm>
#include <complex>
#include <limits>
#include <numbers>
#include <unsupported/Eigen/FFT>

#include "base/dispatch.hpp"
#include "kernels/recurrence.hpp"
#include "measuring/chebyshev/resolvent.hpp"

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

bool Resolvent::takes_logarithms(std::size_t moments, std::size_t sites) {
  constexpr bool kIsWider = std::numeric_limits<Wide>::digits > std::numeric_limits<double>::digits;
  return kIsWider && moments <= kMostMoments && sites > moments + 1;
}

void Resolvent::prepare_logarithms() {
  const auto points = static_cast<std::ptrdiff_t>(points_);
  for (std::ptrdiff_t m = -points; m <= 2 * points; ++m) {
    const double half_angle = std::numbers::pi * m / (2 * points);
    sine_sums_.push_back(m % 2 == 0 ? 0 : 1 / (points * std::tan(half_angle)));
  }
  for (std::size_t point = 0; point < points_; ++point) {
    const std::complex<Wide> exact =
        2.0L * std::cosh(std::complex<Wide>(log_radius_, angle(point, points_)));
    // The recurrence knows the imaginary part by its square.
    const double y2 = z_[points_ + point] * z_[points_ + point];
    z_errors_.emplace_back(exact - std::complex<Wide>(z_[point], std::sqrt(static_cast<Wide>(y2))));
  }
}

void Resolvent::advance_with_logarithms(const Ring& ring, std::span<double> state,
                                        const Control& control) const {
  const std::span growth = state.subspan(kernels::kGrowth * points_);
  std::vector<double> rows(2 * points_);
  for (std::size_t done = 0; done < ring.sites(); done += kLongestStretch) {
    const std::size_t count = std::min(kLongestStretch, ring.sites() - done);
    std::ranges::fill(growth, 0.0);
    std::ranges::fill(growth.first(points_), 1.0);
    advance(ring, 1 + lead_in_ + done, count, state, control);

    // The phase of t^count, in whole units, so that it is exact.
    const std::size_t half_turn = 2 * points_;
    const std::size_t between_points = 2 * count % half_turn;
    const double unit = std::numbers::pi / half_turn;
    for (std::size_t point = 0, units = count % half_turn; point < points_; ++point) {
      rows[point] = unit * units;
      units += between_points;
      if (units >= half_turn) units -= half_turn;
    }
    dispatch([&]<auto set> {
      kernels::add_log_growth<set>(
          {state.data(), points_, count * log_radius_, rows.data(), sine_sums_.data()},
          &rows[points_], &state[kernels::kSumQ * points_]);
    });
  }
}

std::vector<double> Resolvent::moments_of_logarithms(std::span<const double> sums,
                                                     double eigenvalues) const {
  std::vector<std::complex<Wide>> samples(2 * points_);
  for (std::size_t point = 0; point < points_; ++point)
    samples[point] = {sums[point], sums[points_ + point]};
  std::vector<double> moments(moments_, eigenvalues);
  Eigen::FFT<Wide> fft;
  const auto transform = [&] {
    std::vector<std::complex<Wide>> modes;
    fft.inv(modes, samples);
    const std::complex<Wide> first_point =
        std::exp(std::complex<Wide>(log_radius_, angle(0, points_)));
    std::complex<Wide> power = 1;
    for (std::size_t k = 1; k < moments_; ++k) {
      power *= first_point;
      moments[k] = static_cast<double>(-(modes[k] * power).real() * k);
    }
  };
  transform();

  // Those moments give the slope of the logarithm, by which each sample moves to its exact point.
  for (std::size_t point = 0; point < points_; ++point) {
    const Complex inverse_t =
        std::exp(-Complex(log_radius_, static_cast<double>(angle(point, points_))));
    Complex series = 0;
    for (std::size_t k = moments_ - 1; k > 0; --k) series = (series + 2 * moments[k]) * inverse_t;
    samples[point] += z_errors_[point] * (eigenvalues + series) / (1.0 / inverse_t - inverse_t);
  }
  transform();
  return moments;
}

}  // namespace todaghd
