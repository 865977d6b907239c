#include <doctest/doctest.h>

#include <Eigen/Eigenvalues>
#include <atomic>
#include <cmath>
#include <future>
#include <limits>
#include <stdexcept>
#include <tuple>
#include <vector>

#include "spectrum/inverse_iteration.hpp"
#include "spectrum/routes.hpp"
#include "spectrum/secular.hpp"
#include "spectrum/weight_ratios.hpp"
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
  std::vector spectra{lax_spectrum(ring.a, ring.b), plain_lax_spectrum(ring.a, ring.b)};
  for (const Route route : {Route::ratio, Route::iteration, Route::product}) {
    Itinerary taken;
    spectra.push_back(routed_spectrum(ring.a, ring.b, route, taken));
    CHECK((taken.ratio > 0) == (route == Route::ratio));
    CHECK((taken.product > 0) == (route == Route::product));
  }
  for (Eigen::Index l = 0; l < sites; ++l) {
    double weight = 0;
    for (Eigen::Index j = 0; j < sites; ++j) {
      weight += ring.a[j] * psi(j, l) * psi((j + 1) % sites, l);
    }
    for (const Spectrum& spectrum : spectra) {
      CHECK(std::abs(spectrum.eigenvalues[l] - dense.eigenvalues()[l]) < 1e-12);
      CHECK(std::abs(spectrum.weights[l] - weight) < 1e-9);
    }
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

TEST_CASE("inverse iteration and the ratio both report a false eigenvalue") {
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
      std::vector<double> weights(sites);
      const std::vector<Level> left = weigh_by_ratios({ring.a, ring.b, levels}, weights, {}).left;
      REQUIRE(!left.empty());
      CHECK(left.back().column == levels.back().column);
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
  const std::vector<double> too_long_for_plain(kMaxPlainSites + 1);
  CHECK_THROWS_AS(plain_lax_spectrum(too_long_for_plain, too_long_for_plain),
                  std::invalid_argument);
  CHECK_THROWS_AS(plain_lax_spectrum(two, not_a_number), std::invalid_argument);
  const std::atomic<bool> stop = true;
  CHECK_THROWS_AS(plain_lax_spectrum(two, two, {.stop = &stop}), Interrupted);
  CHECK_THROWS_AS(lax_spectrum(two, two, {.stop = &stop}), Interrupted);
}

TEST_CASE("bisection finds the roots that the iteration does") {
  const std::vector<double> pole{-1, -0.5, -0.5 + 1e-12, 0.25, 1};
  const std::vector<double> z{0.3, 1e-14, -0.7, 1e-7, 0.2};
  const Secular iterated(pole, z, 0.8, {});
  const Secular bisected(pole, z, 0.8, {}, 0);
  CHECK(iterated.bisected() == 0);
  CHECK(bisected.bisected() == pole.size());
  for (std::size_t l = 0; l < pole.size(); ++l) {
    const auto from_pole = [&](const Secular& secular) {
      return (secular.view().origin[l] - iterated.view().origin[l]) + secular.view().offset[l];
    };
    CHECK(std::abs(from_pole(bisected) / from_pole(iterated) - 1) < 1e-13);
  }
}

TEST_CASE("a failure of LAPACK throws, and the two drivers share no routine") {
  const Lapack working = lapack();
  const Ring ring = irregular_ring(5, 1);
  const auto fail = [](auto... arguments) {
    *std::get<sizeof...(arguments) - 1>(std::tie(arguments...)) = 1;
  };
  use_lapack({fail, working.dlaed4});
  CHECK_THROWS_AS(lax_spectrum(ring.a, ring.b), ConvergenceError);
  CHECK_NOTHROW(plain_lax_spectrum(ring.a, ring.b));
  use_lapack({working.dsteqr, working.dlaed4, fail});
  CHECK_NOTHROW(lax_spectrum(ring.a, ring.b));
  CHECK_THROWS_AS(plain_lax_spectrum(ring.a, ring.b), ConvergenceError);
  use_lapack(working);
  CHECK_THROWS_AS(use_lapack({}), std::invalid_argument);
}
