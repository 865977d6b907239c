#include <doctest/doctest.h>

#include <cmath>
#include <numbers>
#include <span>
#include <stdexcept>
#include <vector>

#include "instruction_sets.hpp"
#include "todaghd/hamiltonian.hpp"

using namespace todaghd;

TEST_CASE("the exponential bond moves as Toda's own path does, on rings of any length") {
  const Hamiltonian toda{.bond = {.exponentials = {{1, -1}}}};
  on_each_instruction_set([&] {
    for (const std::size_t sites : {2, 7, 8, 9, 33, 9000}) {
      std::vector<double> r(sites);
      std::vector<double> p(sites);
      for (std::size_t j = 0; j < sites; ++j) {
        r[j] = std::sin(static_cast<double>(j * j));
        p[j] = std::cos(static_cast<double>(j));
      }
      std::vector<double> own_r = r;
      std::vector<double> own_p = p;
      evolve(own_r, own_p, sites, 3.0, {.step = 0.05});
      const ChainReport report = evolve(toda, {r, p, sites}, 3.0, {.step = 0.05});
      double gap = 0;
      for (std::size_t j = 0; j < sites; ++j) {
        gap += std::abs(r[j] - own_r[j]) + std::abs(p[j] - own_p[j]);
      }
      CHECK(gap < 1e-10 * static_cast<double>(sites));
      CHECK(std::abs(report.energy_changes.at(0)) < 1e-6);
    }
  });
}

TEST_CASE("a pinned harmonic chain between walls rings at its frequency") {
  constexpr std::size_t kSites = 11;
  constexpr double kAngle = 3 * std::numbers::pi / (kSites + 1);
  const Hamiltonian pinned{{{0, 0, 1.5}}, {{0, 0, 0.25}}, {2.0}};
  const double frequency = std::sqrt((12 * std::pow(std::sin(kAngle / 2), 2) + 0.5) / 2);
  const auto shape = [](std::size_t j) { return std::sin(kAngle * static_cast<double>(j)); };
  on_each_instruction_set([&] {
    std::vector<double> r(kSites + 1);
    for (std::size_t j = 0; j <= kSites; ++j) r[j] = shape(j + 1) - shape(j);
    std::vector<double> p(kSites);
    std::vector<double> first{shape(1)};
    const ChainSpans chain{r, p, kSites, Ends::fixed, first};
    const double step = safe_step(pinned, chain);
    CHECK(evolve(pinned, chain, 10.0).step == doctest::Approx(step).epsilon(0.02));
    CHECK(first[0] == doctest::Approx(shape(1) * std::cos(10 * frequency)));
    CHECK(p[4] == doctest::Approx(-2 * frequency * shape(5) * std::sin(10 * frequency)));
  });
}

TEST_CASE("an escape and bad chains throw") {
  const Hamiltonian cubic{{{0, 0, 0.5, 1.0 / 3}}};
  std::vector<double> r{0};
  std::vector<double> p{1, -1};
  CHECK_THROWS_AS(evolve(cubic, {r, p, 2}, 1.0), std::invalid_argument);
  CHECK_THROWS_AS(evolve({cubic.bond, {}, {0.0}}, {r, p, 2, Ends::open}, 1.0),
                  std::invalid_argument);
  CHECK_THROWS_AS(evolve({cubic.bond, cubic.bond}, {r, p, 2, Ends::open}, 1.0),
                  std::invalid_argument);
  CHECK_THROWS_WITH_AS(evolve(cubic, {r, p, 2, Ends::open}, 50.0, {}, {}, 1000),
                       doctest::Contains("barrier of its potential shortly before t = 100"),
                       ConvergenceError);
}

TEST_CASE("rings that share the vector lanes move as each does alone") {
  constexpr std::size_t kRings = 47;
  constexpr std::size_t kSites = 9;
  const Hamiltonian two_masses{{{0, 0, 0.5, 0, 0.25}}, {}, {1.0, 2.5, 0.7}};
  const auto check = [&](const auto& move) {
    std::vector<double> r(kRings * kSites);
    std::vector<double> p(r.size());
    for (std::size_t j = 0; j < r.size(); ++j) {
      r[j] = std::sin(static_cast<double>(j * j));
      p[j] = std::cos(static_cast<double>(j));
    }
    std::vector<double> alone_r = r;
    std::vector<double> alone_p = p;
    move(r, p);
    CHECK(p != alone_p);
    for (std::size_t j = 0; j < r.size(); j += kSites) {
      move(std::span(alone_r).subspan(j, kSites), std::span(alone_p).subspan(j, kSites));
    }
    CHECK(r == alone_r);
    CHECK(p == alone_p);
  };
  on_each_instruction_set([&] {
    check([&](std::span<double> r, std::span<double> p) {
      evolve(r, p, kSites, 3.0, {.step = 0.05}, {.threads = 2});
    });
    check([&](std::span<double> r, std::span<double> p) {
      evolve(two_masses, {r, p, kSites}, 3.0, {.step = 0.05}, {.threads = 2});
    });
  });
}
