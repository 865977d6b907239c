#include "todaghd/spectrum.hpp"

#include <algorithm>
#include <cmath>

#include "spectrum/check_ring.hpp"
#include "spectrum/inverse_iteration.hpp"
#include "spectrum/ring_factors.hpp"
#include "spectrum/ring_vectors.hpp"
#include "spectrum/routes.hpp"
#include "spectrum/vector_sums.hpp"
#include "spectrum/weight_ratios.hpp"

namespace todaghd {
namespace {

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

/// Nanoseconds on each route, from benchmarks/costs.py. The product takes the first for each site
/// and the second for each of `Itinerary::cubes`. The others are for each site of the ring, and for
/// each level, or each close pair that is orthogonalised.
constexpr double kProductSiteCost = 250, kProductCost = 0.016;
constexpr double kRatioCost = 0.5, kIterationCost = 4.5, kPairCost = 0.4;
/// More close eigenvectors could not be kept apart in linear memory.
constexpr std::size_t kMostNear = 1024;

/// A ring with its eigenvalues, and the choice among the routes to its eigenvectors.
class Solver {
 public:
  Solver(const ScaledRing& ring, Itinerary& taken, const Control& control)
      : ring_(ring),
        taken_(taken),
        control_(control),
        factors_(factor_ring(ring.a, ring.b, control)),
        levels_(ring.b.size()) {
    for (std::size_t l = 0; l < levels_.size(); ++l) levels_[l] = {factors_.eigenvalues[l], l};
    std::ranges::sort(levels_, {}, &Level::eigenvalue);
    for (const Merge& merge : factors_.merges) {
      const auto size = static_cast<double>(merge.columns.size());
      taken.cubes += size * size * size;
      taken.bisected += merge.secular.bisected();
    }
    for (const std::size_t near : near_counts(levels_)) {
      taken.close_pairs += static_cast<double>(near);
      close_levels_ += near == 1 ? 2 : std::min<std::size_t>(near, 1);
      is_crowded_ |= near > kMostNear;
    }
  }

  /// In ascending order.
  const std::vector<Level>& levels() const { return levels_; }

  /// The `wanted` route, unless the product is cheaper.
  Route cheaper_than_product(Route wanted) const {
    const auto sites = static_cast<double>(levels_.size());
    const double iterated = wanted == Route::ratio ? std::min(close_levels_, sites) : sites;
    const double per_site = kRatioCost * (sites - iterated) + kIterationCost * iterated +
                            kPairCost * taken_.close_pairs;
    const bool is_cheaper =
        sites * per_site < kProductSiteCost * sites + kProductCost * taken_.cubes;
    return is_cheaper ? wanted : Route::product;
  }

  /// Hand `sums` the eigenvectors of `some` levels, or else those of all. Returns which it got.
  std::span<const Level> add_vectors(std::span<const Level> some, Route route, VectorSums& sums) {
    if (route != Route::product && !is_crowded_) {
      if (iterate_inversely({ring_.a, ring_.b, some}, sums, control_)) {
        taken_.iteration = some.size();
        return some;
      }
      sums.clear();
    }
    multiply_out(factors_, sums, control_);
    taken_.iteration = 0;
    taken_.product = levels_.size();
    return levels_;
  }

 private:
  const ScaledRing& ring_;
  Itinerary& taken_;
  Control control_;
  RingFactors factors_;
  std::vector<Level> levels_;
  double close_levels_ = 0;
  bool is_crowded_ = false;
};

}  // namespace

Spectrum routed_spectrum(std::span<const double> a, std::span<const double> b,
                         std::optional<Route> first, Itinerary& taken, const Control& control) {
  check_ring(a, b, kMaxLapackSites);
  const ScaledRing ring(a, b);
  Solver solver(ring, taken = {}, control);
  const std::vector<Level>& levels = solver.levels();
  const Route route = first.value_or(solver.cheaper_than_product(Route::ratio));

  std::vector<double> weights(b.size());
  const auto weigh_by_vectors = [&](std::span<const Level> some) {
    Averages mean_b(ring.b);
    for (const auto [eigenvalue, column] : solver.add_vectors(some, route, mean_b)) {
      weights[column] = (eigenvalue - mean_b[column]) / 2;
    }
  };
  bool is_weighed = false;
  if (route == Route::ratio) {
    const SolvedRing solved{ring.a, ring.b, levels};
    const auto [left, variance] = weigh_by_ratios(solved, weights, control);
    if (!left.empty()) weigh_by_vectors(left);
    is_weighed =
        taken.iteration + taken.product == b.size() || obeys_sum_rules(solved, weights, variance);
  }
  if (!is_weighed) weigh_by_vectors(levels);
  taken.ratio = b.size() - taken.iteration - taken.product;

  Spectrum spectrum{std::vector<double>(b.size()), std::vector<double>(b.size())};
  for (std::size_t l = 0; l < b.size(); ++l) {
    spectrum.eigenvalues[l] = ring.unscaled(levels[l].eigenvalue);
    spectrum.weights[l] = std::ldexp(weights[levels[l].column], ring.exponent);
  }
  return spectrum;
}

Spectrum lax_spectrum(std::span<const double> a, std::span<const double> b,
                      const Control& control) {
  Itinerary taken;
  return routed_spectrum(a, b, std::nullopt, taken, control);
}

Centres lax_centres(std::span<const double> a, std::span<const double> b, const Control& control) {
  check_ring(a, b, kMaxLapackSites);
  const ScaledRing ring(a, b);
  Itinerary taken;
  Solver solver(ring, taken, control);
  const Route route = solver.cheaper_than_product(Route::iteration);
  Places places(b.size(), a.back() == 0);
  Centres found;
  for (const auto [eigenvalue, column] : solver.add_vectors(solver.levels(), route, places)) {
    const Place place = places[column];
    found.eigenvalues.push_back(ring.unscaled(eigenvalue));
    found.centres.push_back(place.centre);
    found.widths.push_back(place.width);
  }
  return found;
}

}  // namespace todaghd
