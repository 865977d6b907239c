#include "todaghd/gge.hpp"

#include <utility>

#include "base/require.hpp"
#include "potential/polynomial.hpp"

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
  about_origin_ = coefficients_;
}

GGE GGE::about(double origin, std::vector<double> coefficients, double pressure) {
  require(std::isfinite(origin), "origin must be finite");
  GGE gge(std::move(coefficients), pressure);
  gge.origin_ = origin;
  gge.coefficients_ = polynomial::substitute(gge.about_origin_, -origin, 1);
  require(all_finite(gge.coefficients_), "origin is so far from zero that V overflows; rescale x");
  return gge;
}

GGE GGE::thermal(double pressure, double beta, double velocity) {
  require(std::isfinite(beta) && beta > 0, "beta must be positive and finite");
  require(std::isfinite(velocity), "velocity must be finite");
  GGE gge({beta * velocity * velocity / 2, -beta * velocity, beta / 2}, pressure);
  // Up to this V(0), the powers of x give V to 1e-12.
  constexpr double kHarmlessConstant = 1e3;
  if (gge.coefficients_[0] > kHarmlessConstant) {
    gge.origin_ = velocity;
    gge.about_origin_ = {0, 0, beta / 2};
  }
  return gge;
}

double GGE::potential(double x) const { return polynomial::evaluate(about_origin_, x - origin_); }

}  // namespace todaghd
