#include "measuring/chebyshev/series.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "base/dispatch.hpp"
#include "kernels/spectrum/chebyshev.hpp"
#include "todaghd/spectrum.hpp"

namespace todaghd {

void add_diagonalised(const Ring& ring, const Interval& interval, std::span<double> q,
                      std::span<double> j, const Control& control) {
  // A distant centre is taken off first, as it would cost the eigenvalues their digits.
  std::vector<double> b = ring.b;
  for (double& entry : b) entry -= interval.centre();
  Spectrum spectrum = lax_spectrum(ring.a(), b, control);
  for (double& x : spectrum.eigenvalues) x /= interval.half_width();
  dispatch([&]<auto set> {
    kernels::add_chebyshev<set>(spectrum.eigenvalues.data(), spectrum.weights.data(), b.size(),
                                q.size(), q.data(), j.data());
  });
}

void add_bin_weights(std::span<const double> moments, const Interval& interval,
                     std::span<const double> edges, std::span<double> weights) {
  // Above x = cos(theta) lies the weight (m_0 theta + 2 sum_k m_k sin(k theta) / k) / pi, which
  // Clenshaw's recurrence sums for all edges at once.
  const std::size_t count = edges.size();
  std::vector<double> cosine(count);
  std::vector<double> newer(count);
  std::vector<double> older(count);
  for (std::size_t i = 0; i < count; ++i) {
    cosine[i] = std::clamp((edges[i] - interval.centre()) / interval.half_width(), -1.0, 1.0);
  }
  for (std::size_t k = moments.size() - 1; k > 0; --k) {
    const double term = 2 * moments[k] / k;
    for (std::size_t i = 0; i < count; ++i) older[i] = term + 2 * cosine[i] * newer[i] - older[i];
    newer.swap(older);
  }
  double above_previous = moments[0];
  for (std::size_t i = 0; i < count; ++i) {
    const double sine = std::sqrt((1 - cosine[i]) * (1 + cosine[i]));
    const double above =
        moments[0] * (std::acos(cosine[i]) / std::numbers::pi) + newer[i] * sine / std::numbers::pi;
    weights[i] += above_previous - above;
    above_previous = above;
  }
  weights[count] += above_previous;
}

void add_power_sums(std::span<const double> moments, const Interval& interval,
                    std::span<double> sums) {
  // Each pass multiplies the density by x, through 2 y T_k = T_(k+1) + T_(k-1).
  std::vector<double> current(moments.begin(), moments.begin() + sums.size());
  std::vector<double> next(sums.size());
  for (std::size_t power = 0; power < sums.size(); ++power) {
    sums[power] += current[0];
    for (std::size_t k = 0; k + power + 1 < sums.size(); ++k) {
      const double neighbours = current[k + 1] + current[k == 0 ? 1 : k - 1];
      next[k] = interval.centre() * current[k] + interval.half_width() * neighbours / 2;
    }
    current.swap(next);
  }
}

}  // namespace todaghd
