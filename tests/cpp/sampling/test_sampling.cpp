#include <doctest/doctest.h>

#include <Eigen/Core>
#include <cmath>
#include <stdexcept>
#include <vector>

#include "base/dispatch.hpp"
#include "instruction_sets.hpp"
#include "sampling/metropolis.hpp"
#include "sampling/passes.hpp"
#include "todaghd/sampler.hpp"

using namespace todaghd;

namespace {

double dense_energy(const GGE& gge, const Ring& ring) {
  const auto n = static_cast<Eigen::Index>(ring.sites());
  const std::vector<double> a = ring.a();
  // Horner's rule on the whole matrix; a product with L mixes neighbouring columns.
  Eigen::MatrixXd value = Eigen::MatrixXd::Zero(n, n);
  for (int k = gge.degree(); k >= 0; --k) {
    Eigen::MatrixXd next = gge.coefficients()[k] * Eigen::MatrixXd::Identity(n, n);
    for (Eigen::Index j = 0; j < n; ++j) {
      next.col(j) += ring.b[j] * value.col(j) + a[j] * value.col((j + 1) % n);
      next.col((j + 1) % n) += a[j] * value.col(j);
    }
    value = next;
  }
  return value.trace();
}

/// Every power is present, with alternating signs.
GGE crowded_potential(int degree) {
  std::vector<double> coefficients;
  for (int k = 0; k <= degree; ++k) coefficients.push_back(std::cos(2.0 * k) / (1 + k * k));
  coefficients.back() = 0.02;
  return {coefficients, 1.3};
}

/// The same plus x^4 + `curvature` x^2, which decides between one well and two.
GGE curved_potential(int degree, double curvature) {
  const GGE crowded = crowded_potential(degree);
  std::vector<double> coefficients(crowded.coefficients().begin(), crowded.coefficients().end());
  coefficients[2] += curvature;
  coefficients[4] += 1;
  return {coefficients, crowded.pressure()};
}

constexpr Proposals kProposals{-1.5, 1.5, 0.5, 1.5, 0.5, 1.0, 1.0};

/// `sweep(ring, random, log)` returns what it takes to be the change in tr V(L).
template <class Sweep>
void check_energy_changes(const GGE& gge, std::size_t sites, const Sweep& sweep) {
  CAPTURE(sites);
  RandomState random = random_state(3, Purpose::ring, sites, gge.degree());
  Ring ring;
  ChainLog log;
  Metropolis(gge).start(ring, sites, 0);
  double before = dense_energy(gge, ring);
  for (int round = 0; round < 3; ++round) {
    const double change = sweep(ring, random, log);
    const double after = dense_energy(gge, ring);
    CHECK(std::abs(change - (after - before)) < 1e-10 * sites);
    before = after;
  }
  CHECK(log.moves[0] + log.moves[1] + log.moves[2] + log.moves[3] > 0);
}

void check_energy_changes(const GGE& gge, std::size_t sites) {
  const Metropolis metropolis(gge);
  check_energy_changes(gge, sites, [&](Ring& ring, RandomState& random, ChainLog& log) {
    return metropolis.sweep(ring, kProposals, random, log, {});
  });
}

/// A sweep of the sampler of profiles, with the same ensemble on every site and bond.
double local_sweep(const GGE& gge, Ring& ring, RandomState& random, ChainLog& log) {
  const Proposals& law = kProposals;
  std::vector<double> table;
  for (std::size_t j = 0; j < ring.sites(); ++j) {
    table.insert(table.end(), {law.b_low, law.b_high, law.b_step, law.r_mode, law.r_left,
                               law.r_right, law.r_step, gge.pressure()});
    for (int part = 0; part < 2; ++part)
      table.insert(table.end(), gge.coefficients().begin(), gge.coefficients().end());
  }
  const kernels::SweepTask task{.b = ring.b.data(),
                                .r = ring.r.data(),
                                .a_squared = ring.a_squared.data(),
                                .sites = ring.sites(),
                                .coefficients = nullptr,
                                .degree = gge.degree(),
                                .centre = 0,
                                .scale = 1,
                                .pressure = 0,
                                .proposals = {}};
  kernels::SweepTally tally;
  for_each_pass(ring.sites(), gge.degree(), {}, [&](const kernels::Windows& windows) {
    dispatch([&]<auto set> {
      kernels::update_local_windows<set>(task, table.data(), windows, random, tally);
    });
  });
  count_moves(tally, ring.sites(), log);
  return tally.energy_change;
}

}  // namespace

TEST_CASE("generator addresses follow Philox4x64-10") {
  // From numpy.random.Philox, at key (42, 1) and counter (3, 7, 5, 0).
  const std::array<std::uint64_t, 4> expected{0xBBCA6B1513F65057, 0xF805F2F7E2197EA2,
                                              0x749CE2B0F14ECA30, 0xE840DA9E2F20C14B};
  const RandomState state = random_state(42, Purpose::pilot, 5, 7);
  for (std::size_t word = 0; word < 4; ++word) CHECK(state.words[word][3] == expected[word]);
}

TEST_CASE("the local changes of a sweep add up to the dense change in tr V(L)") {
  on_each_instruction_set([] {
    for (int degree = 2; degree <= kMaxDegree; degree += 2) {
      CAPTURE(degree);
      for (const int sites : {2, 3, degree / 2 + 1, degree, degree + 1, 2 * degree + 1, 75}) {
        check_energy_changes(crowded_potential(degree), sites);
      }
    }
  });
}

TEST_CASE("so they do in every lane, with one well, with two, and in a profile") {
  on_each_instruction_set([] {
    for (const int degree : {4, 6, 12, 14, 16, kMaxDegree}) {
      CAPTURE(degree);
      const std::size_t sites = kLanes * degree + 3;
      const GGE one = curved_potential(degree, 1);
      const GGE two = curved_potential(degree, -2);
      REQUIRE(Metropolis(one).landscape().wells.size() == 1);
      REQUIRE(Metropolis(two).landscape().wells.size() == 2);
      check_energy_changes(one, sites);
      check_energy_changes(two, sites);
      check_energy_changes(two, sites, [&](Ring& ring, RandomState& random, ChainLog& log) {
        return local_sweep(two, ring, random, log);
      });
    }
  });
}

TEST_CASE("so they do where a ring needs several blocks of windows") {
  check_energy_changes(crowded_potential(4), 1031);
}

TEST_CASE("samples do not depend on the threads or on how many are drawn") {
  for (const GGE& gge : {GGE::thermal(0.4), GGE({0, 0.2, 0, 0, 1}, 2.0)}) {
    const Sampler sampler(gge, 21);
    const Samples few = sample(sampler, 130, 5, {.threads = 1});
    Samples many = sample(sampler, 300, 5, {.threads = 3});
    many.r.resize(few.r.size());
    CHECK(many.r == few.r);
    CHECK(few.diagnostics.has_value() == (gge.degree() > 2));
  }
}

TEST_CASE("bad input throws") {
  CHECK_THROWS_AS(GGE({0, 0, 0, 1}, 1), std::invalid_argument);
  CHECK_THROWS_AS(GGE::thermal(0), std::invalid_argument);
  CHECK_THROWS_AS(Sampler(GGE::thermal(1), 1), std::invalid_argument);
  CHECK_THROWS_AS(Sampler(GGE({0, 0, 0, 0, 1}, 1), 8, std::nullopt), std::invalid_argument);
  CHECK_THROWS_AS(Sampler(GGE::thermal(1), 8, Tuning{}), std::invalid_argument);
  ChainState fresh;
  CHECK_THROWS_AS(Sampler(GGE({0, 0, 0, 0, 1}, 1), 8).draw(0, 0, 1, fresh), std::invalid_argument);
}
