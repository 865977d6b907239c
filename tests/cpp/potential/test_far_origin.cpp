#include <doctest/doctest.h>

#include <cmath>
#include <vector>

#include "todaghd/dyson.hpp"
#include "todaghd/fokker_planck.hpp"
#include "todaghd/mcmc.hpp"

using namespace todaghd;

TEST_CASE("A potential about a far origin relaxes as it does about zero") {
  std::vector<double> terms(13);
  terms.back() = 1;
  const GGE far = GGE::about(20, terms, 1);
  CHECK(far.coefficients()[11] == -240);
  CHECK(far.potential(20.5) == 1.0 / 4096);
  FokkerPlanckOptions options;
  options.tolerance = 0.1;
  const double near = fokker_planck(GGE(terms, 1), options).free_energy.back();
  CHECK(std::abs(fokker_planck(far, options).free_energy.back() - near) < 1e-9);

  const GGE expanded({far.coefficients().begin(), far.coefficients().end()}, 1);
  CHECK_THROWS_WITH(fokker_planck(expanded), doctest::Contains("cancellation"));
  CHECK_THROWS_WITH(dyson(expanded), doctest::Contains("cancellation"));
  CHECK_THROWS_WITH(tune(expanded, 16), doctest::Contains("cancellation"));
}
