#include <doctest/doctest.h>

#include <cmath>
#include <numbers>
#include <vector>

#include "instruction_sets.hpp"
#include "todaghd/local_sampler.hpp"
#include "todaghd/local_spectrum.hpp"

using namespace todaghd;

namespace {

constexpr std::size_t kSites = 101;

/// V = x^4 / 4 - x sin(s) and P = 1.5 + cos(s), with s once round the ring.
LocalEnsembles wave() {
  LocalEnsembles ensembles;
  for (std::size_t half = 0; half < 2 * kSites; ++half) {
    const double s = std::numbers::pi * static_cast<double>(half) / kSites;
    ensembles.potentials.insert(ensembles.potentials.end(), {0, -std::sin(s), 0, 0, 0.25});
    if (half % 2 == 1) ensembles.pressures.push_back(1.5 + std::cos(s));
  }
  return ensembles;
}

}  // namespace

TEST_CASE("local draws balance the force on each site, and local moments see their entries") {
  const std::vector<Tuning> tunings{tune(GGE({0, 0, 0, 0, 0.25}, 1.5), 16)};
  const LocalEnsembles ensembles = wave();
  const LocalSampler sampler(ensembles, tunings);
  on_each_instruction_set([&] {
    constexpr std::size_t kDraws = 400, kFirst = 10, kStop = 40;
    ChainState state;
    const Ring& ring = state.ring;
    double force = 0;
    for (std::size_t draw = 0; draw < kDraws; ++draw) {
      sampler.draw(0, 0, draw, state);
      for (std::size_t j = kFirst; j < kStop; ++j) {
        // V'(L)[j, j], whose mean vanishes. Its variance is the mean of V'', about 6.
        force += std::pow(ring.b[j], 3) + ensembles.at_site(j)[1] +
                 ring.a_squared[j] * (2 * ring.b[j] + ring.b[j + 1]) +
                 ring.a_squared[j - 1] * (2 * ring.b[j] + ring.b[j - 1]);
      }
    }
    CHECK(std::abs(force) < 5 * std::sqrt(6.0 * kDraws * (kStop - kFirst)));

    // With y = x / 5, a site's first moment is b / 5, and a bond's is a^2 / 5.
    const std::vector<double> places{-0.5, 0.5, 1, 2, 100.5};
    const std::vector<Moments> bins = local_moments(ring, places, {-5, 5}, 24);
    CHECK(bins[0].q[1] == doctest::Approx(ring.b[0] / 5).epsilon(1e-7));
    CHECK(bins[2].j[1] == doctest::Approx(ring.a_squared[1] / 5).epsilon(1e-7));

    const LocalWeights weights = local_weights(ring, places, std::vector{-9.0, 9.0}, {-1, 1}, 24);
    CHECK(weights.q[3 * 3 + 1] == doctest::Approx(98.5).epsilon(1e-7));
  });
}
