#include <doctest/doctest.h>

#include <Eigen/Eigenvalues>
#include <atomic>
#include <cmath>
#include <future>
#include <limits>
#include <stdexcept>
#include <vector>

#include "spectrum/inverse_iteration.hpp"
#include "todaghd/instruction_set.hpp"
#include "todaghd/lapack.hpp"
#include "todaghd/spectrum.hpp"

using namespace todaghd;

namespace {

struct Ring {
  std::vector<double> a, b;
};

Ring irregular_ring(int sites, double coupling) {
  Ring ring;
  for (int j = 0; j < sites; ++j) {
    ring.a.push_back(coupling * (0.8 + std::sin(1.0 + 2.3 * j * j)));
    ring.b.push_back(2 * std::cos(0.7 * j * j * j));
  }
  return ring;
}

void check_against_dense(const Ring& ring) {
  const auto sites = static_cast<Eigen::Index>(ring.b.size());
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(sites, sites);
  for (Eigen::Index j = 0; j < sites; ++j) {
    matrix(j, j) = ring.b[j];
    matrix(j, (j + 1) % sites) += ring.a[j];
    matrix((j + 1) % sites, j) += ring.a[j];
  }
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> dense(matrix);
  const Eigen::MatrixXd& psi = dense.eigenvectors();
  const Spectrum spectrum = lax_spectrum(ring.a, ring.b);
  for (Eigen::Index l = 0; l < sites; ++l) {
    double weight = 0;
    for (Eigen::Index j = 0; j < sites; ++j) {
      weight += ring.a[j] * psi(j, l) * psi((j + 1) % sites, l);
    }
    CHECK(std::abs(spectrum.eigenvalues[l] - dense.eigenvalues()[l]) < 1e-12);
    CHECK(std::abs(spectrum.weights[l] - weight) < 1e-9);
  }
}

}  // namespace

TEST_CASE("the spectrum of a ring matches dense diagonalisation on each instruction set") {
  const InstructionSet before = instruction_set();
  for (const InstructionSet set : available_instruction_sets()) {
    use_instruction_set(name_of(set));
    for (const int sites : {2, 3, 17, 33, 101}) {
      for (const double coupling : {0.0, 1e-200, 0.1, 3.0}) {
        CAPTURE(sites);
        CAPTURE(coupling);
        check_against_dense(irregular_ring(sites, coupling));
      }
    }
  }
  use_instruction_set(name_of(before));
}

TEST_CASE("the double eigenvalues of a uniform ring carry the weight of plane waves") {
  const std::size_t sites = 96;
  const Spectrum spectrum = lax_spectrum(std::vector(sites, 1.0), std::vector(sites, 0.0));
  for (std::size_t l = 0; l < sites; ++l) {
    const std::size_t waves = (l + 1) / 2;
    const double cosine = -std::cos(2 * std::acos(-1.0) * static_cast<double>(waves) / sites);
    CHECK(std::abs(spectrum.eigenvalues[l] - 2 * cosine) < 1e-13);
    CHECK(std::abs(spectrum.weights[l] - cosine) < 1e-13);
  }
}

TEST_CASE("a long ring obeys the sum rules, and gives the same bits on another thread") {
  const Ring ring = irregular_ring(1100, 0.5);
  auto other = std::async(std::launch::async, [&] { return lax_spectrum(ring.a, ring.b); });
  const Spectrum spectrum = lax_spectrum(ring.a, ring.b);
  double total = 0;
  double excess = 0;
  for (std::size_t l = 0; l < ring.a.size(); ++l) {
    total += spectrum.weights[l];
    excess += spectrum.eigenvalues[l] * spectrum.weights[l] - ring.a[l] * ring.a[l];
  }
  CHECK(std::abs(total) < 1e-9);
  CHECK(std::abs(excess) < 1e-9);
  const Spectrum again = other.get();
  CHECK(again.eigenvalues == spectrum.eigenvalues);
  CHECK(again.weights == spectrum.weights);
}

TEST_CASE("inverse iteration finds the weights of short rings, and reports a false eigenvalue") {
  const InstructionSet before = instruction_set();
  for (const InstructionSet set : available_instruction_sets()) {
    use_instruction_set(name_of(set));
    for (const int sites : {2, 3, 4, 9, 33, 101}) {
      CAPTURE(sites);
      const Ring ring = irregular_ring(sites, 0.5);
      const Spectrum spectrum = lax_spectrum(ring.a, ring.b);
      std::vector<Level> levels;
      levels.reserve(ring.b.size());
      for (const double x : spectrum.eigenvalues) levels.push_back({x, levels.size()});
      Averages mean_b(ring.b);
      REQUIRE(iterate_inversely({ring.a, ring.b, levels}, mean_b, {}));
      for (const auto [eigenvalue, l] : levels) {
        CHECK(std::abs((eigenvalue - mean_b[l]) / 2 - spectrum.weights[l]) < 1e-10);
      }
      levels.back().eigenvalue += 0.1;
      CHECK_FALSE(iterate_inversely({ring.a, ring.b, levels}, mean_b, {}));
    }
  }
  use_instruction_set(name_of(before));
}

TEST_CASE("a pair that straddles the corner has its centre there") {
  std::vector<double> a(40);
  a.back() = 1;
  const Centres found = lax_centres(a, std::vector<double>(40));
  CHECK(found.eigenvalues.back() == doctest::Approx(1));
  CHECK(found.centres.back() == doctest::Approx(39.5));
  CHECK(found.widths.back() == doctest::Approx(0.5));
}

TEST_CASE("a diagonalisation refuses bad input and notices a stop") {
  const std::vector<double> two{1, 2};
  const std::vector<double> one{1};
  const std::vector<double> too_long(kMaxLapackSites + 1);
  const std::vector<double> not_a_number{1, std::numeric_limits<double>::quiet_NaN()};
  CHECK_THROWS_AS(lax_spectrum(one, two), std::invalid_argument);
  CHECK_THROWS_AS(lax_spectrum(one, one), std::invalid_argument);
  CHECK_THROWS_AS(lax_spectrum(too_long, too_long), std::invalid_argument);
  CHECK_THROWS_AS(lax_spectrum(two, not_a_number), std::invalid_argument);
  const std::atomic<bool> stop = true;
  CHECK_THROWS_AS(lax_spectrum(two, two, {.stop = &stop}), Interrupted);
}

TEST_CASE("a failure of dsteqr throws, and one of dlaed4 is made good") {
  const Lapack working = lapack();
  Lapack failing = working;
  failing.dlaed4 = [](int*, int*, double*, double*, double*, double*, double*, int* info) {
    *info = 1;
  };
  use_lapack(failing);
  for (const int sites : {3, 17, 101}) check_against_dense(irregular_ring(sites, 3));

  failing.dsteqr = [](char*, int*, double*, double*, double*, int*, double*, int* info) {
    *info = 1;
  };
  use_lapack(failing);
  const Ring ring = irregular_ring(5, 1);
  CHECK_THROWS_AS(lax_spectrum(ring.a, ring.b), ConvergenceError);
  use_lapack(working);
  CHECK_THROWS_AS(use_lapack({}), std::invalid_argument);
}
