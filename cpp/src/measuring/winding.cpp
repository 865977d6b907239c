#include "measuring/winding.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>
#include <utility>

#include "base/parallel.hpp"
#include "measuring/chebyshev/series.hpp"

namespace todaghd {
namespace {

using Complex = std::complex<double>;

/// q is measured at so many quantiles of the density, which are located among so many cells.
constexpr std::size_t kProbes = 24;
constexpr std::size_t kCells = 256;
/// Pieces of the pilot's rings serve as short rings. Their length doubles between these two.
constexpr std::size_t kShortestPiece = 8;
constexpr std::size_t kLongestPiece = 1024;
/// Enough to see <q> down to a few percent, within a budget of sites for each length.
constexpr std::size_t kMostPieces = 512;
constexpr std::size_t kSitesPerLength = std::size_t{1} << 16;
/// Once |q| is this small on average, longer pieces would show only noise.
constexpr double kFaint = 0.03;
/// Error bars by which <q> must stand clear of zero to count.
constexpr double kClearSignal = 3;
/// Over the half-width. Any small imaginary part picks the side of the real axis.
constexpr double kLift = 1e-9;
/// Disorder spreads a harmonic over the moments round its own: so much further, plus a few.
constexpr double kSpread = 1.15;
constexpr double kFewMoments = 8;

/// q of the ring that the sites `first` to `first + length` would form, just above the real axis.
Complex winding_term(const Ring& ring, std::size_t first, std::size_t length, Complex z) {
  std::array<Complex, 2> newer{1, 0};
  std::array<Complex, 2> older{0, 1};
  double before = std::sqrt(ring.a_squared[first + length - 1]);
  for (std::size_t j = first; j < first + length; ++j) {
    const double bond = std::sqrt(ring.a_squared[j]);
    if (bond == 0) return 0;
    const Complex gap = (z - ring.b[j]) / bond;
    for (std::size_t k = 0; k < 2; ++k) {
      older[k] = std::exchange(newer[k], gap * newer[k] - before / bond * older[k]);
    }
    before = bond;
  }
  // The transfer matrix has determinant one, so q is its smaller eigenvalue.
  const Complex half_trace = (newer[0] + older[1]) / 2.0;
  const Complex q = 1.0 / (half_trace + std::sqrt(half_trace - 1.0) * std::sqrt(half_trace + 1.0));
  return std::isfinite(std::norm(q)) ? q : 0;  // A growth that overflows leaves nothing.
}

/// |<q>| falls exponentially with the length. It is extrapolated from the longest pieces on
/// which it stands clear of its noise.
double amplitude_at(Complex z, std::span<const Ring> pilot, std::size_t sites) {
  const std::size_t longest = std::min(pilot.front().sites(), kLongestPiece);
  double amplitude = -1;
  for (std::size_t length = std::min(kShortestPiece, longest);;
       length = std::min(2 * length, longest)) {
    const std::size_t per_ring = pilot.front().sites() / length;
    const std::size_t available = per_ring * pilot.size();
    const std::size_t pieces = std::min({available, kMostPieces, kSitesPerLength / length});
    Complex mean = 0;
    double square = 0;
    for (std::size_t i = 0; i < pieces; ++i) {
      const std::size_t piece = i * available / pieces;
      const Complex q = winding_term(pilot[piece / per_ring], piece % per_ring * length, length, z);
      mean += q / static_cast<double>(pieces);
      square += std::norm(q) / static_cast<double>(pieces);
    }
    const double noise = std::sqrt(std::max(square - std::norm(mean), 0.0) / pieces);
    if (amplitude < 0 || std::abs(mean) > kClearSignal * noise) {
      amplitude =
          std::pow(std::min(std::abs(mean) + noise, 1.0), static_cast<double>(sites) / length);
    }
    if (length == longest || square < kFaint * kFaint) return amplitude;
  }
}

}  // namespace

Ripple::Ripple(std::span<const Ring> pilot, std::size_t sites, const Interval& interval,
               std::span<const double> series, const Control& control) {
  // The cells are even in the angle of x = cos(angle), in which moment k has the frequency k.
  std::vector<double> edges;
  for (std::size_t i = 0; i <= kCells; ++i) {
    edges.push_back(interval.centre() -
                    interval.half_width() * std::cos(std::numbers::pi * i / kCells));
  }
  std::vector<double> weights(edges.size() + 1);
  add_bin_weights(series, interval, edges, weights);

  std::vector<double> places;
  double below = 0;
  for (std::size_t cell = 0; cell < kCells; ++cell) {
    const double share = weights[cell + 1] / series[0];
    while (places.size() < kProbes && (places.size() + 0.5) / kProbes < below + share) {
      const double part = ((places.size() + 0.5) / kProbes - below) / share;
      places.push_back(std::lerp(edges[cell], edges[cell + 1], part));
      // The phase of q turns by pi for each eigenvalue.
      const double frequency = sites * std::max(share * kCells, 1.0);
      probes_.push_back({0, kSpread * frequency + kFewMoments});
    }
    below += share;
  }
  const double lift = kLift * interval.half_width();
  parallel_for(places.size(), control, [&](std::size_t i) {
    probes_[i].amplitude = amplitude_at({places[i], lift}, pilot, sites);
  });
}

double Ripple::omitted(std::size_t moments) const {
  double largest = 0;
  for (const Probe& probe : probes_) {
    const double harmonic = std::floor(moments / probe.moments) + 1;
    largest = std::max(largest, std::pow(probe.amplitude, harmonic) / harmonic);
  }
  return largest;
}

double displaced_eigenvalues(double amplitude, double count) {
  // Each edge gives at most 2 / pi; a narrow bin sees the density change by twice the amplitude.
  return amplitude * std::min(4 / std::numbers::pi, 2 * std::abs(count));
}

}  // namespace todaghd
