#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "todaghd/dynamics.hpp"

using namespace todaghd;

namespace {

struct Ring {
  std::vector<double> r, p;
};

/// The soliton with kappa = 1, whose centre moves at sinh(1).
Ring soliton(std::size_t sites, double centre) {
  Ring ring;
  for (std::size_t j = 0; j < sites; ++j) {
    const double phase = static_cast<double>(j) - centre;
    ring.r.push_back(-std::log1p(std::pow(std::sinh(1.0) / std::cosh(phase), 2)));
    ring.p.push_back(std::sinh(1.0) * (std::tanh(phase) - std::tanh(phase - 1)));
  }
  return ring;
}

double distance(const Ring& one, const Ring& other) {
  double largest = 0;
  for (std::size_t j = 0; j < one.r.size(); ++j) {
    largest = std::max({largest, std::abs(one.r[j] - other.r[j]), std::abs(one.p[j] - other.p[j])});
  }
  return largest;
}

}  // namespace

TEST_CASE("evolve has its order on the soliton") {
  for (const int order : {2, 4}) {
    const auto error = [&](double step) {
      Ring ring = soliton(61, 25);
      evolve(ring.r, ring.p, 61, 5, {.order = order, .step = step});
      return distance(ring, soliton(61, 25 + 5 * std::sinh(1.0)));
    };
    CHECK(std::log2(error(0.1) / error(0.05)) == doctest::Approx(order).epsilon(0.02));
  }
}

TEST_CASE("a soliton crosses from tile to tile, on any number of threads") {
  constexpr std::size_t kSites = 20'000;
  Ring one = soliton(kSites, 9998);
  Ring other = one;
  double fraction = 0;
  const EvolveOptions options{.step = 0.1, .progress = [&](double done) { fraction = done; }};
  const EvolveReport report = evolve(one.r, one.p, kSites, 4, options, {.threads = 1});
  evolve(other.r, other.p, kSites, 4, options, {.threads = 3});
  CHECK(distance(one, other) == 0);
  CHECK(distance(one, soliton(kSites, 9998 + 4 * std::sinh(1.0))) < 1e-6);
  CHECK(report.steps == 40);
  CHECK(fraction == 1);
}

TEST_CASE("several rings keep their charges with the step that is chosen") {
  Ring rings = soliton(60, 30);
  const std::vector<std::vector<double>> fifth{{0, 0, 0, 0, 0, 1}};
  const auto charge = [&] {
    const std::vector<double> density = local_densities(rings.r, rings.p, 15, fifth);
    return std::reduce(density.begin(), density.end());
  };
  const double before = charge();
  const double step = safe_step(rings.r, rings.p, 15);
  const EvolveReport report = evolve(rings.r, rings.p, 15, 20, {}, {.threads = 2});
  CHECK(report.step <= step);
  CHECK(std::ranges::max(report.drifts) < 1e-5);
  CHECK(charge() == doctest::Approx(before).epsilon(1e-4));
}

TEST_CASE("evolve refuses bad input and can be stopped") {
  Ring ring = soliton(10, 5);
  CHECK_THROWS_AS(evolve(ring.r, ring.p, 3, 1), std::invalid_argument);
  CHECK_THROWS_AS(evolve(ring.r, ring.p, 10, NAN), std::invalid_argument);
  CHECK_THROWS_AS(evolve(ring.r, ring.p, 10, 1, {.order = 3}), std::invalid_argument);
  CHECK_THROWS_AS(local_densities(ring.r, ring.p, 10, {std::vector<double>(34)}),
                  std::invalid_argument);
  std::atomic<bool> stop = false;
  const EvolveOptions options{.progress = [&](double) { stop = true; }};
  CHECK_THROWS_AS(evolve(ring.r, ring.p, 10, 1000, options, {.stop = &stop}), Interrupted);
  CHECK_THROWS_AS(evolve(ring.r, ring.p, 10, 1000, {.step = 10}), ConvergenceError);
}
