#include "fokker_planck/log_kernel.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

namespace todaghd::relaxation {
namespace {

/// Ci(pi k), from the continued fraction of the exponential integral at i pi k.
double cosine_integral(Eigen::Index k) {
  const std::complex<double> z(0, std::numbers::pi * static_cast<double>(k));
  // The fraction converges the faster, the larger k is.
  constexpr Eigen::Index kFewestLevels = 3, kMoreLevelsAtOne = 80;
  std::complex<double> tail = 0;
  for (Eigen::Index level = kFewestLevels + kMoreLevelsAtOne / k; level > 0; --level) {
    const auto n = static_cast<double>(level);
    tail = n * n / (z + (2 * n + 1) - tail);
  }
  return (k % 2 == 0 ? -1 : 1) * (1.0 / (z + 1.0 - tail)).real();
}

/// The shortest length from `least` on that the real FFT does quickly: 4 * 2^n times 1, 3, 5, 9
/// or 15.
Eigen::Index fast_length(Eigen::Index least) {
  Eigen::Index best = 4 * least;
  for (Eigen::Index length : {4, 12, 20, 36, 60}) {
    while (length < least) length *= 2;
    best = std::min(best, length);
  }
  return best;
}

}  // namespace

LogKernel::LogKernel(Eigen::Index points, double step, double factor)
    : padded_(Eigen::VectorXd::Zero(fast_length(2 * points - 2))),
      spectrum_(padded_.size() / 2 + 1) {
  fft_.SetFlag(Eigen::FFT<double>::HalfSpectrum);
  fft_.SetFlag(Eigen::FFT<double>::Unscaled);
  const Eigen::Index length = padded_.size();
  padded_[0] = std::log(step / std::numbers::pi) - std::numbers::egamma;
  for (Eigen::Index k = 1; k < points; ++k) {
    padded_[k] = padded_[length - k] = std::log(static_cast<double>(k) * step) - cosine_integral(k);
  }
  fft_.fwd(spectrum_.data(), padded_.data(), length);
  symbol_ = spectrum_.real() * (factor * step / static_cast<double>(length));
}

Eigen::VectorXd LogKernel::operator()(const Eigen::VectorXd& values) {
  padded_.head(values.size()) = values;
  padded_.tail(padded_.size() - values.size()).setZero();
  fft_.fwd(spectrum_.data(), padded_.data(), padded_.size());
  spectrum_.array() *= symbol_.array();
  fft_.inv(padded_.data(), spectrum_.data(), padded_.size());
  return padded_.head(values.size());
}

}  // namespace todaghd::relaxation
