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
// Sites between normalisations are so few that |u|^2 stays above 1e-280.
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

Resolvent::Resolvent(const Interval& interval, std::size_t moments, std::size_t sites,
                     bool logarithmic)
    : interval_(interval),
      moments_(moments),
      winds_(sites <= moments + 1),
      logarithmic_(logarithmic),
      points_(std::max<std::size_t>(winds_ ? whole_blocks(moments) : points_for(moments),
                                    kernels::kFewestPoints)),
      log_radius_((winds_ ? kShortAliasExponent : kAliasExponent) / (2 * points_)),
      // A closed path of k steps strays at most k/2 sites, so this much history makes them exact.
      lead_in_(winds_ ? points_ + 2 : moments / 2 + 2),
      z_(2 * points_) {
  // A site shrinks u by no more than the distance from z to the interval, and |u|^2 must not
  // underflow between normalisations.
  const double shrinkage = -std::log10(2 * std::cosh(log_radius_) - 2);
  const double most =
      kMostDecadesLost / std::max(shrinkage, kMostDecadesLost / kernels::kLongestStride);
  stride_ = static_cast<std::size_t>(most) / 2 * 2;
  for (std::size_t point = 0; point < points_; ++point) {
    const Complex z = 2.0 * std::cosh(Complex(log_radius_, angle(point, points_)));
    z_[point] = z.real();
    z_[points_ + point] = z.imag();
  }
  if (logarithmic) prepare_logarithms();
}

void Resolvent::advance(const double* b, const double* c, std::size_t size, double* minus_c,
                        std::span<double> state) const {
  alignas(64) std::array<double, kChunk> scaled_b;
  dispatch([&]<auto set> {
    kernels::rescale<set>(b, c, size, interval_.centre(), 2 / interval_.half_width(),
                          scaled_b.data(), minus_c);
    const kernels::RecurrenceTask task{scaled_b.data(), minus_c, size,        stride_,
                                       z_.data(),       points_, state.data()};
    logarithmic_ ? kernels::run_growth<set>(task) : kernels::run_recurrence<set>(task);
  });
}

void Resolvent::advance(const Ring& ring, std::size_t first, std::size_t count,
                        std::span<double> state, const Control& control) const {
  alignas(64) std::array<double, kChunk> minus_c;
  walk(ring, first, count, kChunk, [&](const double* b, const double* c, std::size_t size) {
    control.throw_if_stopped();
    advance(b, c, size, minus_c.data(), state);
  });
}

void Resolvent::add(const Ring& ring, std::span<double> sums, const Control& control) const {
  std::vector<double> state(kernels::kStateRows * points_);
  // After the lead-in, one turn multiplies u by the larger eigenvalue of the transfer matrix.
  advance(ring, 1, lead_in_, state, control);
  std::fill_n(state.begin(), sums_size(), 0.0);
  if (winds_) return add_winding(ring, state, sums, control);
  if (logarithmic_) {
    advance_with_logarithms(ring, state, control);
  } else {
    advance(ring, 1 + lead_in_, ring.sites(), state, control);
  }
  for (std::size_t i = 0; i < sums_size(); ++i) sums[i] += state[i];
}

/// With that eigenvalue E and q = prod(a) / E, the ring's determinant is E (1 - q)^2.
void Resolvent::add_winding(const Ring& ring, std::span<double> state, std::span<double> sums,
                            const Control& control) const {
  const auto at = [&](kernels::Row row, std::size_t point) {
    return Complex(state[row * points_ + point], state[(row + 1) * points_ + point]);
  };
  alignas(64) std::array<double, kChunk> minus_c;
  std::vector<Complex> q(points_, ring.twisted ? -1.0 : 1.0);
  walk(ring, 1 + lead_in_, ring.sites(), std::min<std::size_t>(stride_, kLongestWindingStride),
       [&](const double* raw_b, const double* raw_c, std::size_t size) {
         control.throw_if_stopped();
         advance(raw_b, raw_c, size, minus_c.data(), state);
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

Moments Resolvent::moments(std::span<const double> sums, double eigenvalues) const {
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
  return {logarithmic_ ? moments_of_logarithms(sums, eigenvalues) : transform(sums, 1),
          transform(sums.subspan(2 * points_), interval_.half_width() / 2)};
}

}  // namespace todaghd
