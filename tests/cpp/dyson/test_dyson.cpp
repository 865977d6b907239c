#include <doctest/doctest.h>

#include <atomic>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "todaghd/dyson.hpp"

using namespace todaghd;

TEST_CASE("Dyson's motion has the exact second moment, with any number of threads") {
  DysonOptions options;
  options.particles = 5;
  options.samples = 1500;
  std::size_t reported = 0;
  options.progress = [&](std::size_t count) { reported += count; };
  const DysonSamples gas = dyson(GGE::thermal(5), options, {.threads = 3});
  CHECK(reported == options.samples);
  CHECK(gas.mixed());
  const auto& x = gas.positions;
  REQUIRE(x.size() == 7500);
  // The sum of x^2 is chi-squared with 25 degrees of freedom, so the error is about 0.04.
  CHECK(std::abs(std::inner_product(x.begin(), x.end(), x.begin(), 0.0) / 7500 - 5) < 0.2);
  CHECK(dyson(GGE::thermal(5), options, {.threads = 1}).positions == x);

  options.chains = 0;
  CHECK_THROWS_AS(dyson(GGE::thermal(5), options), std::invalid_argument);
}

TEST_CASE("Dyson's motion heeds the stop flag") {
  const std::atomic<bool> stop = true;
  CHECK_THROWS_AS(dyson(GGE::thermal(1), {}, {.stop = &stop}), Interrupted);
}
