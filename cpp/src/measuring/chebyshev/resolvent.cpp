#include "measuring/chebyshev/resolvent.hpp"

#include <algorithm>
#include <complex>
#include <memory>
#include <numbers>
#include <unsupported/Eigen/FFT>

#include "base/dispatch.hpp"
#include "kernels/recurrence.hpp"
#include "measuring/chebyshev/unrolled.hpp"

namespace todaghd {
namespace {

using Complex = std::complex<double>;

// K points and their mirror images alias moment k + 2K onto k with the factor |t|^(-2K), and
// amplify rounding in moment k by |t|^k. With 1.5 K moments both stay near 1e-9.
constexpr double kAliasExponent = 21;
// A short ring is cheap, and has no long sum to average its errors down: one moment a point.
constexpr double kShortAliasExponent = 26;
constexpr std::size_t kFewestPoints = 16;
// Sites between normalisations: at most so many, and so few that |u|^2 stays above 1e-280.
constexpr std::size_t kLongestStride = 128;
constexpr double kMostDecadesLost = 140;
// On a ring where paths wind, the product of the bonds is folded into q at least this often.
constexpr std::size_t kLongestWindingStride = 32;

std::size_t whole_blocks(std::size_t points) {
  return (points + kernels::kPointBlock - 1) / kernels::kPointBlock * kernels::kPointBlock;
}

std::size_t points_for(std::size_t moments) { return whole_blocks((2 * moments + 2) / 3); }

double angle(std::size_t point, std::size_t points) {
  return std::numbers::pi * (point + 0.5) / points;
}

}  // namespace

std::size_t Resolvent::round_up(std::size_t wanted) { return points_for(wanted) * 3 / 2; }

Resolvent::Resolvent(const Interval& interval, std::size_t moments, std::size_t sites)
    : interval_(interval),
      moments_(moments),
      winds_(sites <= moments + 1),
      points_(std::max<std::size_t>(winds_ ? whole_blocks(moments) : points_for(moments),
                                    kFewestPoints)),
      log_radius_((winds_ ? kShortAliasExponent : kAliasExponent) / (2 * points_)),
      // A closed path of k steps strays at most k/2 sites, so this much history makes them exact.
      lead_in_(winds_ ? points_ + 2 : moments / 2 + 2),
      z_(2 * points_) {
  // A site shrinks u by no more than the distance from z to the interval, and |u|^2 must not
  // underflow between normalisations.
  const double shrinkage = -std::log10(2 * std::cosh(log_radius_) - 2);
  stride_ = kLongestStride;
  while (stride_ * shrinkage > kMostDecadesLost) stride_ /= 2;
  for (std::size_t point = 0; point < points_; ++point) {
    const Complex z = 2.0 * std::cosh(Complex(log_radius_, angle(point, points_)));
    z_[point] = z.real();
    z_[points_ + point] = z.imag();
  }
}

void Resolvent::add(const Ring& ring, std::span<double> sums, const Control& control) const {
  std::vector<double> state(kernels::kStateRows * points_);
  const auto at = [&](kernels::Row row, std::size_t point) {
    return Complex(state[row * points_ + point], state[(row + 1) * points_ + point]);
  };
  alignas(64) std::array<double, kChunk> b;
  alignas(64) std::array<double, kChunk> minus_c;
  const auto run = [&](const double* raw_b, const double* raw_c, std::size_t size) {
    control.throw_if_stopped();
    dispatch([&]<auto set> {
      kernels::rescale<set>(raw_b, raw_c, size, interval_.centre(), 2 / interval_.half_width(),
                            b.data(), minus_c.data());
      kernels::run_recurrence<set>(
          {b.data(), minus_c.data(), size, stride_, z_.data(), points_, state.data()});
    });
  };

  // After the lead-in, one turn multiplies u by the larger eigenvalue of the transfer matrix.
  walk(ring, 1, lead_in_, kChunk, run);
  std::fill_n(state.begin(), sums_size(), 0.0);
  if (!winds_) {
    walk(ring, 1 + lead_in_, ring.sites(), kChunk, run);
    for (std::size_t i = 0; i < sums_size(); ++i) sums[i] += state[i];
    return;
  }

  // With that eigenvalue E and q = prod(a) / E, the ring's determinant is E (1 - q)^2.
  std::vector<Complex> q(points_, ring.twisted ? -1.0 : 1.0);
  walk(ring, 1 + lead_in_, ring.sites(), std::min<std::size_t>(stride_, kLongestWindingStride),
       [&](const double* raw_b, const double* raw_c, std::size_t size) {
         run(raw_b, raw_c, size);
         double bonds = 1;
         for (std::size_t j = 0; j < size; ++j) bonds *= std::sqrt(-minus_c[j]);
         for (std::size_t point = 0; point < points_; ++point) {
           q[point] *= bonds * at(kernels::kFactor, point);
         }
       });
  for (std::size_t point = 0; point < points_; ++point) {
    const Complex windings = q[point] * std::conj(1.0 - q[point]) / std::norm(1.0 - q[point]);
    const Complex gain = 1.0 + 2.0 * windings;
    const Complex sum_q = at(kernels::kSumQ, point) * gain;
    const Complex sum_j =
        at(kernels::kSumJ, point) * gain + static_cast<double>(ring.sites()) * windings;
    sums[point] += sum_q.real();
    sums[points_ + point] += sum_q.imag();
    sums[2 * points_ + point] += sum_j.real();
    sums[3 * points_ + point] += sum_j.imag();
  }
}

Moments Resolvent::moments(std::span<const double> sums) const {
  // (t - 1/t) sum_l 1 / (z - lambda_l) = m_0 + 2 sum_k m_k t^(-k).
  std::vector<Complex> jacobian(points_);
  for (std::size_t point = 0; point < points_; ++point) {
    jacobian[point] = {z_[point] * std::tanh(log_radius_),
                       z_[points_ + point] / std::tanh(log_radius_)};
  }
  Eigen::FFT<double> fft;
  const auto transform = [&](std::span<const double> values, double unit) {
    std::vector<Complex> samples(2 * points_);
    for (std::size_t point = 0; point < points_; ++point) {
      samples[point] = jacobian[point] * Complex(values[point], values[points_ + point]);
    }
    std::vector<Complex> modes;
    fft.inv(modes, samples);
    std::vector<double> result(moments_);
    for (std::size_t k = 0; k < moments_; ++k) {
      const Complex shift =
          std::exp(static_cast<double>(k) * Complex(log_radius_, angle(0, points_)));
      result[k] = (k == 0 ? 2 : 1) * unit * (modes[k] * shift).real();
    }
    return result;
  };
  return {transform(sums, 1), transform(sums.subspan(2 * points_), interval_.half_width() / 2)};
}

}  // namespace todaghd
