#include "todaghd/gge.hpp"

#include <utility>

#include "require.hpp"

namespace todaghd {

GGE::GGE(std::vector<double> coefficients, double pressure)
    : coefficients_(std::move(coefficients)), pressure_(pressure) {
  require(std::isfinite(pressure) && pressure > 0, "pressure must be positive and finite");
  require(all_finite(coefficients_), "coefficients must be finite");
  while (!coefficients_.empty() && coefficients_.back() == 0) coefficients_.pop_back();
  require(degree() >= 2 && degree() % 2 == 0 && coefficients_.back() > 0,
          "coefficients do not confine: the leading power must be even, with a positive factor");
  require(degree() <= kMaxDegree,
          "coefficients: the degree must be at most " + std::to_string(kMaxDegree));
}

GGE GGE::thermal(double pressure, double beta, double velocity) {
  require(std::isfinite(beta) && beta > 0, "beta must be positive and finite");
  require(std::isfinite(velocity), "velocity must be finite");
  return {{beta * velocity * velocity / 2, -beta * velocity, beta / 2}, pressure};
}

double GGE::potential(double x) const {
  double value = 0;
  for (int k = degree(); k >= 0; --k) value = value * x + coefficients_[k];
  return value;
}

}  // namespace todaghd
