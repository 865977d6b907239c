#include <doctest/doctest.h>

#include <atomic>
#include <cmath>
#include <numbers>
#include <stdexcept>

#include "instruction_sets.hpp"
#include "todaghd/simulate.hpp"

using namespace todaghd;

namespace {

Ring thermal_ring(std::size_t sites, std::uint64_t draw) {
  ChainState state;
  Sampler(GGE::thermal(2.0), sites).draw(1, 0, draw, state);
  return state.ring;
}

}  // namespace

TEST_CASE("the resolvent gives the moments of a uniform ring") {
  on_each_instruction_set([] {
    for (const std::size_t sites : {2, 3, 7, 48, 49, 50, 1500}) {
      CAPTURE(sites);
      const Ring ring = Ring::from_entries(std::vector(sites, 1.0), std::vector(sites, 0.25));
      const Moments moments = lax_moments(ring, {-2, 3}, 48, Method::resolvent);
      for (std::size_t k = 0; k < 48; ++k) {
        double q = 0;
        double j = 0;
        for (std::size_t l = 0; l < sites; ++l) {
          const double weight = std::cos(2 * std::numbers::pi * l / sites);
          const double chebyshev = std::cos(k * std::acos((2 * weight - 0.25) / 2.5));
          q += chebyshev;
          j += weight * chebyshev;
        }
        CHECK(std::abs(moments.q[k] - q) < 1e-8 * sites);
        CHECK(std::abs(moments.j[k] - j) < 1e-8 * sites);
      }
    }
  });
}

TEST_CASE("holds sees the corner entry") {
  // Only the corner bond is strong, and it alone puts eigenvalues near -5 and 5.
  std::vector a(100, 0.1);
  a.back() = 5;
  const Ring ring = Ring::from_entries(a, std::vector(100, 0.0));
  CHECK(holds({-5.1, 5.1}, ring));
  CHECK_FALSE(holds({-4.9, 5.1}, ring));
  CHECK_FALSE(holds({-5.1, 4.9}, ring));
  CHECK(enclose(ring, Interval::empty()).high == doctest::Approx(5).epsilon(0.01));
  CHECK_THROWS_AS(lax_moments(ring, {-4, 4}, 8, Method::resolvent), std::invalid_argument);
}

TEST_CASE("a ring that sticks out of the interval is measured all the same") {
  const std::vector edges{-20.0, -1.0, 2.0, 20.0};
  const Meter narrow({Method::resolvent, edges, {-4.5, 4.5}, 96}, 200);
  const Meter exact({Method::lapack, edges}, 200);
  std::vector<double> narrow_sums = narrow.empty_sums();
  std::vector<double> exact_sums = exact.empty_sums();
  for (std::uint64_t draw = 0; draw < 40; ++draw) {
    narrow.add(thermal_ring(200, draw), narrow_sums);
    exact.add(thermal_ring(200, draw), exact_sums);
  }
  const Totals got = narrow.totals(narrow_sums);
  const Totals expected = exact.totals(exact_sums);
  CHECK(got.widened > 5);
  CHECK(got.widened < 40);
  for (std::size_t power = 0; power <= 6; ++power) {
    CHECK(got.charges[power] == doctest::Approx(expected.charges[power]).epsilon(1e-6));
    CHECK(got.currents[power] == doctest::Approx(expected.currents[power]).epsilon(1e-6));
  }
  for (std::size_t bin = 0; bin < got.q.size(); ++bin) {
    CHECK(std::abs(got.q[bin] - expected.q[bin]) < 0.005 * 40);
    CHECK(std::abs(got.j[bin] - expected.j[bin]) < 0.005 * 40);
  }
}

TEST_CASE("simulate obeys the sum rules, to the bit alike on any number of threads") {
  for (const Method method : {Method::resolvent, Method::lapack}) {
    const Sampler sampler(GGE::thermal(2.0), 24);
    const MeasureOptions options{method, 16, {}};
    const Measurement one = simulate(sampler, 600, 1, options, {.threads = 1});
    const Measurement seven = simulate(sampler, 600, 1, options, {.threads = 7});
    CHECK(std::abs(one.charge(2).value - 5) < 4 * one.charge(2).error);
    CHECK(std::abs(one.current(1).value - 2) < 4 * one.current(1).error);
    CHECK(std::abs(one.stretch().value + 1 - std::numbers::egamma) < 4 * one.stretch().error);
    CHECK(one.bias() < kToleratedBias);
    const std::vector<Estimate> rho_q = one.rho_q();
    double mass = 0;
    for (std::size_t bin = 0; bin < 16; ++bin) {
      mass += rho_q[bin].value * (one.plan.edges[bin + 1] - one.plan.edges[bin]);
      CHECK(one.rho_j()[bin].value == seven.rho_j()[bin].value);
    }
    CHECK(mass == doctest::Approx(1));

    const Samples rings = sample(sampler, 600, 1);
    const Measurement given = measure(rings.a, rings.b, 24, {}, options, {.threads = 3});
    CHECK(given.current(3).value == doctest::Approx(one.current(3).value).epsilon(1e-8));
  }
}

TEST_CASE("a raised flag stops a simulation") {
  const std::atomic<bool> stop = true;
  CHECK_THROWS_AS(simulate(Sampler(GGE::thermal(1), 64), 100, 0, {}, {2, &stop}), Interrupted);
}
