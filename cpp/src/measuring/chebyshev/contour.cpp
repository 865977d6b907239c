#include "measuring/chebyshev/contour.hpp"

#include <algorithm>
#include <complex>
#include <numbers>
#include <unsupported/Eigen/FFT>

#include "kernels/recurrence.hpp"

namespace todaghd {
namespace {

using Complex = std::complex<double>;

// K points and their mirror images alias moment k + 2K onto k with the factor |t|^(-2K), and
// amplify rounding in moment k by |t|^k. These values of 2K log |t| balance the two.
constexpr double kCoarseAliasExponent = 21, kFineAliasExponent = 26;
// Sites between normalisations are so few that |u|^2 stays above 1e-280.
constexpr double kMostDecadesLost = 140;

std::size_t whole_blocks(std::size_t points) {
  return (points + kernels::kPointBlock - 1) / kernels::kPointBlock * kernels::kPointBlock;
}

std::size_t coarse_points(std::size_t moments) { return whole_blocks((2 * moments + 2) / 3); }

double angle(std::size_t point, std::size_t points) {
  return std::numbers::pi * (point + 0.5) / points;
}

/// A site shrinks the determinant u by no more than the distance from z to the interval.
std::size_t stride_for(double log_radius) {
  const double shrinkage = -std::log10(2 * std::cosh(log_radius) - 2);
  const double most =
      kMostDecadesLost / std::max(shrinkage, kMostDecadesLost / kernels::kLongestStride);
  return static_cast<std::size_t>(most) / 2 * 2;
}

}  // namespace

Contour Contour::coarse(const Interval& interval, std::size_t moments) {
  return {interval, moments, coarse_points(moments), kCoarseAliasExponent};
}

Contour Contour::fine(const Interval& interval, std::size_t moments) {
  return {interval, moments, whole_blocks(moments), kFineAliasExponent};
}

std::size_t Contour::round_up(std::size_t wanted) { return coarse_points(wanted) * 3 / 2; }

Contour::Contour(const Interval& interval, std::size_t moments, std::size_t points,
                 double alias_exponent)
    : interval_(interval),
      moments_(moments),
      points_(std::max(points, kernels::kFewestPoints)),
      log_radius_(alias_exponent / (2 * points_)),
      stride_(stride_for(log_radius_)),
      z_(2 * points_) {
  for (std::size_t point = 0; point < points_; ++point) {
    const Complex z = 2.0 * std::cosh(Complex(log_radius_, angle(point, points_)));
    z_[point] = z.real();
    z_[points_ + point] = z.imag();
  }
}

std::vector<double> Contour::q_moments(std::span<const double> sums) const {
  return transform(sums, 1);
}

std::vector<double> Contour::j_moments(std::span<const double> sums) const {
  return transform(sums.subspan(2 * points_), interval_.half_width() / 2);
}

/// (t - 1/t) sum_l 1 / (z - lambda_l) = m_0 + 2 sum_k m_k t^(-k).
std::vector<double> Contour::transform(std::span<const double> rows, double unit) const {
  const double flattening = std::tanh(log_radius_);
  std::vector<Complex> samples(2 * points_);
  for (std::size_t point = 0; point < points_; ++point) {
    const Complex jacobian(z_[point] * flattening, z_[points_ + point] / flattening);
    samples[point] = jacobian * Complex(rows[point], rows[points_ + point]);
  }
  // Its table of sines costs as much as a transform, and a profile takes two for each bin.
  thread_local Eigen::FFT<double> fft;
  std::vector<Complex> modes;
  fft.inv(modes, samples);
  std::vector<double> result(moments_);
  for (std::size_t k = 0; k < moments_; ++k) {
    const Complex shift =
        std::exp(static_cast<double>(k) * Complex(log_radius_, angle(0, points_)));
    result[k] = (k == 0 ? 2 : 1) * unit * (modes[k] * shift).real();
  }
  return result;
}

}  // namespace todaghd
