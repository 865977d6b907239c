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

double gap_round(std::span<const Level> levels, std::size_t l) {
  double gap = 1;
  if (l > 0) gap = std::min(gap, levels[l].eigenvalue - levels[l - 1].eigenvalue);
  if (l + 1 < levels.size()) gap = std::min(gap, levels[l + 1].eigenvalue - levels[l].eigenvalue);
  return gap;
}

}  // namespace

std::vector<Level> weigh_by_ratios(const SolvedRing& ring, std::span<double> weights,
                                   const Control& control) {
  const std::size_t sites = ring.b.size();
  const std::size_t stride = padded(sites, kernels::kTransferPadding);
  std::vector<double> z(5 * stride);
  const kernels::Characteristic chi{&z[stride], &z[2 * stride], &z[3 * stride], &z[4 * stride]};
  std::size_t count = 0;
  for (std::size_t l = 0; l < sites; ++l) {
    if (gap_round(ring.levels, l) > kNear) z[count++] = ring.levels[l].eigenvalue;
  }
  in_pieces(count, control, [&](std::size_t begin, std::size_t end) {
    dispatch([&]<auto set> {
      kernels::characteristic<set>(ring.a.data(), ring.b.data(), sites, z.data(), begin, end, chi);
    });
  });

  std::vector<Level> others;
  for (std::size_t l = 0, i = 0; l < sites; ++l) {
    double error = 1;
    if (const double gap = gap_round(ring.levels, l); gap > kNear) {
      // Beside its eigenvalue, the ratio takes in a neighbour's weight by the distance over the
      // gap. Newton's step measures that distance, and rounding adds to it where terms cancel.
      const double inverse = 1 / chi.by_z[i];
      weights[ring.levels[l].column] = -chi.by_kappa[i] * inverse;
      error = (std::abs(chi.value[i]) + kRounding * chi.terms[i]) * std::abs(inverse) / gap;
      ++i;
    }
    if (!(error < kMostError)) others.push_back(ring.levels[l]);
  }
  return others;
}

}  // namespace todaghd
