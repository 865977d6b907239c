#include <doctest/doctest.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "todaghd/fokker_planck.hpp"

using namespace todaghd;

namespace {

/// By a dense sum. At distance k the logarithm, averaged over a sinc function, is
/// log(h / pi) - gamma + int_0^{pi k} (1 - cos t) dt / t.
double free_energy(std::span<const double> density, std::span<const double> potential, double h,
                   double pressure) {
  constexpr int kPanels = 1000;
  constexpr double kWidth = std::numbers::pi / kPanels;
  const auto f = [](double t) { return t > 0 ? (1 - std::cos(t)) / t : 0; };
  std::vector<double> logs{std::log(h / std::numbers::pi) - std::numbers::egamma};
  double total = 0;
  for (std::size_t i = 0; i < density.size(); ++i) {
    double simpson = 0;
    for (int panel = 0; panel < kPanels; ++panel) {
      const double t = static_cast<double>(i * kPanels + panel) * kWidth;
      simpson += (f(t) + 4 * f(t + kWidth / 2) + f(t + kWidth)) * kWidth / 6;
    }
    logs.push_back(logs.back() + simpson);
    double field = density[i] * logs[0];
    for (std::size_t j = 0; j < i; ++j) field += 2 * density[j] * logs[i - j];
    total += density[i] * (potential[i] + std::log(density[i] + 1e-300) - pressure * h * field);
  }
  return h * total;
}

}  // namespace

TEST_CASE("Fokker-Planck follows the exact mean and variance") {
  FokkerPlanckOptions options;
  options.times = {0, 0.5, 2};
  options.tolerance = 1e-2;
  const auto start = pointwise([](double x) { return std::exp(-(x - 1) * (x - 1) / 2); });
  const Relaxation run = fokker_planck(GGE::thermal(2), options, start);
  REQUIRE(run.times == options.times);
  for (std::size_t row = 0; row < run.times.size(); ++row) {
    const double decay = std::exp(-run.times[row]);
    const auto density = run.density_at(row);
    const double mass = std::accumulate(density.begin(), density.end(), 0.0);
    CHECK(std::abs(mass * (run.x[1] - run.x[0]) - 1) < 1e-12);
    CHECK(std::ranges::min(density) >= 0);
    CHECK(std::abs(run.mean(row) - decay) < 1e-2);
    CHECK(std::abs(run.variance(row) / (3 - 2 * decay * decay) - 1) < 1e-2);
  }
  CHECK(run.free_energy[2] < run.free_energy[1]);
  CHECK_THROWS_AS((void)run.mean(3), std::invalid_argument);
}

TEST_CASE("Fokker-Planck on a grid") {
  std::vector<double> x;
  std::vector<double> potential;
  for (int i = -40; i <= 40; ++i) {
    x.push_back(0.1 * i);
    potential.push_back(std::pow(x.back(), 4) / 4);
  }
  FokkerPlanckOptions options;

  SUBCASE("ends where <x V'> = 1 + P") {
    const Relaxation run = fokker_planck(x, potential, 3, {}, options);
    const auto density = run.density_at(run.times.size() - 1);
    const double virial =
        0.4 * std::inner_product(density.begin(), density.end(), potential.begin(), 0.0);
    CHECK(std::abs(virial - 4) < 1e-8);
  }
  SUBCASE("reports the free energy of each density, which never rises beyond rounding") {
    const Relaxation run = fokker_planck(x, potential, 3, {}, options);
    double before = run.free_energy[0];
    for (std::size_t row = 0; row < run.times.size(); ++row) {
      const double independent = free_energy(run.density_at(row), potential, 0.1, 3);
      CHECK(std::abs(run.free_energy[row] - independent) < 1e-12);
      CHECK(independent < before + 1e-12);
      before = independent;
    }
    CHECK(before < run.free_energy[0] - 0.1);
  }
  SUBCASE("refuses bad input") {
    CHECK_THROWS_AS(fokker_planck(x, potential, 1, x), std::invalid_argument);
    CHECK_THROWS_AS(fokker_planck(x, potential, -1, {}), std::invalid_argument);
    CHECK_THROWS_AS(fokker_planck(potential, potential, 1, {}), std::invalid_argument);
    CHECK_THROWS_AS(fokker_planck(x, {}, 1, {}), std::invalid_argument);
  }
  SUBCASE("throws when it runs out of steps") {
    options.max_steps = 2;
    CHECK_THROWS_AS(fokker_planck(x, potential, 1, {}, options), ConvergenceError);
  }
}

TEST_CASE("Fokker-Planck refuses a potential that does not confine") {
  CHECK_THROWS_AS(fokker_planck(pointwise([](double x) { return x; }), 1, -1, 1),
                  std::invalid_argument);
}

TEST_CASE("Fokker-Planck heeds the stop flag") {
  const std::atomic<bool> stop = true;
  CHECK_THROWS_AS(fokker_planck(GGE::thermal(1), {}, {}, {.stop = &stop}), Interrupted);
}
