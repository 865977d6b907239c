#include "todaghd/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "base/require.hpp"
#include "spectrum/inverse_iteration.hpp"
#include "spectrum/ring_factors.hpp"
#include "spectrum/ring_vectors.hpp"
#include "spectrum/vector_sums.hpp"

namespace todaghd {
namespace {

void check_entries(const std::string& name, std::span<const double> entries) {
  require(all_finite(entries), name + " must be finite, but holds NaN or infinity");
  require(std::ranges::all_of(entries, [](double x) { return std::abs(x) <= kMaxLaxEntry; }),
          name + " must not exceed 1e300 in magnitude; rescale the matrix");
}

void check_ring(std::span<const double> a, std::span<const double> b) {
  require(a.size() == b.size(),
          "a and b must have the same length, with the corner last in a; got " +
              std::to_string(a.size()) + " and " + std::to_string(b.size()));
  require(b.size() >= 2 && b.size() <= kMaxLapackSites,
          "a ring to diagonalise must have between 2 and " + std::to_string(kMaxLapackSites) +
              " sites, got " + std::to_string(b.size()));
  check_entries("a", a);
  check_entries("b", b);
}

/// The matrix (L - centre) / 2^exponent, whose largest entry lies between 1/2 and 1.
struct ScaledRing {
  std::vector<double> a, b;
  double centre = 0;
  int exponent = 0;

  ScaledRing(std::span<const double> couplings, std::span<const double> diagonal)
      : a(couplings.begin(), couplings.end()), b(diagonal.begin(), diagonal.end()) {
    // The two bonds may cancel, and only their sum sets the scale.
    if (a.size() == 2) a = {a[0] + a[1], 0};
    const auto [low, high] = std::ranges::minmax(b);
    centre = (low + high) / 2;
    for (double& entry : b) entry -= centre;
    double largest = std::max(high - centre, centre - low);
    for (const double entry : a) largest = std::max(largest, std::abs(entry));
    std::frexp(largest, &exponent);
    for (double& entry : a) entry = scaled(entry);
    for (double& entry : b) entry = scaled(entry);
  }

  /// Entries far below the rounding error become zero, before they can breed subnormal numbers.
  double scaled(double entry) const {
    constexpr double kFarBelowRounding = 1e-20;
    const double result = std::ldexp(entry, -exponent);
    return std::abs(result) < kFarBelowRounding ? 0 : result;
  }

  double unscaled(double eigenvalue) const { return centre + std::ldexp(eigenvalue, exponent); }
};

/// The levels in ascending order. The eigenvectors go to `sums`, by the cheaper of two routes.
std::vector<Level> diagonalise(const ScaledRing& ring, VectorSums& sums, const Control& control) {
  const RingFactors factors = factor_ring(ring.a, ring.b, control);
  std::vector<Level> levels(ring.b.size());
  for (std::size_t l = 0; l < levels.size(); ++l) levels[l] = {factors.eigenvalues[l], l};
  std::ranges::sort(levels, {}, &Level::eigenvalue);

  const SolvedRing solved{ring.a, ring.b, levels};
  if (iterating_cost(solved) < multiplying_cost(factors)) {
    if (iterate_inversely(solved, sums, control)) return levels;
    sums.clear();
  }
  multiply_out(factors, sums, control);
  return levels;
}

}  // namespace

Spectrum lax_spectrum(std::span<const double> a, std::span<const double> b,
                      const Control& control) {
  check_ring(a, b);
  const ScaledRing ring(a, b);
  Averages mean_b(ring.b);
  Spectrum spectrum;
  for (const auto [eigenvalue, column] : diagonalise(ring, mean_b, control)) {
    spectrum.eigenvalues.push_back(ring.unscaled(eigenvalue));
    spectrum.weights.push_back(std::ldexp((eigenvalue - mean_b[column]) / 2, ring.exponent));
  }
  return spectrum;
}

Centres lax_centres(std::span<const double> a, std::span<const double> b, const Control& control) {
  check_ring(a, b);
  const ScaledRing ring(a, b);
  Places places(b.size(), a.back() == 0);
  Centres found;
  for (const auto [eigenvalue, column] : diagonalise(ring, places, control)) {
    const Place place = places[column];
    found.eigenvalues.push_back(ring.unscaled(eigenvalue));
    found.centres.push_back(place.centre);
    found.widths.push_back(place.width);
  }
  return found;
}

}  // namespace todaghd
