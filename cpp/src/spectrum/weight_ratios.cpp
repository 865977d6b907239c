#include "spectrum/weight_ratios.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/dispatch.hpp"
#include "kernels/spectrum/transfer.hpp"
#include "spectrum/pieces.hpp"

namespace todaghd {
namespace {

/// The typical rounding error of an entry, and the most that a weight's estimated error may be.
constexpr double kRounding = std::numeric_limits<double>::epsilon() / 4;
constexpr double kMostError = 1e-11;

/// The distance to the nearest level, or less if there is a crowd further off: n levels weigh on
/// the ratio like one that is n times nearer.
double gap_round(std::span<const Level> levels, std::size_t l) {
  double gap = 1;
  double share = 1;
  for (std::size_t n = 1; n < levels.size(); n *= 2, share /= 2) {
    const double x = levels[l].eigenvalue;
    if (l >= n) gap = std::min(gap, share * (x - levels[l - n].eigenvalue));
    if (l + n < levels.size()) gap = std::min(gap, share * (levels[l + n].eigenvalue - x));
  }
  return gap;
}

}  // namespace

Ratios weigh_by_ratios(const SolvedRing& ring, std::span<double> weights, const Control& control) {
  const std::size_t sites = ring.b.size();
  const std::size_t stride = padded(sites, kernels::kTransferPadding);
  std::vector<double> z(5 * stride);
  std::vector<double> gaps(sites);
  const kernels::Characteristic chi{&z[stride], &z[2 * stride], &z[3 * stride], &z[4 * stride]};
  std::size_t count = 0;
  for (std::size_t l = 0; l < sites; ++l) {
    gaps[l] = gap_round(ring.levels, l);
    if (gaps[l] > kNear) z[count++] = ring.levels[l].eigenvalue;
  }
  in_pieces(count, control, [&](std::size_t begin, std::size_t end) {
    dispatch([&]<auto set> {
      kernels::characteristic<set>(ring.a.data(), ring.b.data(), sites, z.data(), begin, end, chi);
    });
  });

  Ratios ratios;
  for (std::size_t l = 0, i = 0; l < sites; ++l) {
    double error = 1;
    if (const double gap = gaps[l]; gap > kNear) {
      // Beside its eigenvalue, the ratio takes in a neighbour's weight by the distance over the
      // gap. Newton's step measures that distance, and rounding adds to it where terms cancel.
      const double inverse = 1 / chi.by_z[i];
      weights[ring.levels[l].column] = -chi.by_kappa[i] * inverse;
      error = (std::abs(chi.value[i]) + kRounding * chi.terms[i]) * std::abs(inverse) / gap;
      ++i;
    }
    if (error < kMostError) {
      ratios.variance += error * error;
    } else {
      ratios.left.push_back(ring.levels[l]);
    }
  }
  return ratios;
}

bool obeys_sum_rules(const SolvedRing& ring, std::span<const double> weights, double variance) {
  double total = 0;
  double excess = 0;
  for (const auto [eigenvalue, column] : ring.levels) {
    total += weights[column];
    excess += eigenvalue * weights[column] - ring.a[column] * ring.a[column];
  }
  // On a long ring, a small part of each error has the same sign as all the others.
  constexpr double kBias = 5e-14;
  const auto sites = static_cast<double>(weights.size());
  return std::hypot(total, excess) <= kMostError + std::sqrt(variance) + kBias * sites;
}

}  // namespace todaghd
