#include "dynamics/chain_potential.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "todaghd/gge.hpp"

namespace todaghd {

SmoothPotential::SmoothPotential(const ChainPotential& potential) : value_{potential.powers, {}} {
  for (const auto& [factor, rate] : potential.exponentials) {
    if (factor != 0 && rate != 0)
      value_.exponentials.insert(value_.exponentials.end(), {factor, rate});
  }
  require(value_.powers.size() <= kMaxDegree + 1 && all_finite(value_.powers) &&
              all_finite(value_.exponentials),
          "a potential must be finite, of degree at most " + std::to_string(kMaxDegree));
  if (!value_.powers.empty()) value_.powers[0] = 0;
  while (!value_.powers.empty() && value_.powers.back() == 0) value_.powers.pop_back();
  slope_ = derivative(value_);
  curvature_ = derivative(slope_);
  slope_.powers.resize(std::max<std::size_t>(slope_.powers.size(), 4));
}

SmoothPotential::Terms SmoothPotential::derivative(const Terms& terms) {
  Terms result{{}, terms.exponentials};
  for (std::size_t n = 1; n < terms.powers.size(); ++n) {
    result.powers.push_back(static_cast<double>(n) * terms.powers[n]);
  }
  for (std::size_t k = 0; k < terms.exponentials.size(); k += 2) {
    result.exponentials[k] *= terms.exponentials[k + 1];
  }
  return result;
}

double SmoothPotential::stiffness(double x) const { return std::abs(at(curvature_, x)); }

kernels::Slope SmoothPotential::for_kernel() const {
  return {slope_.powers.data(), slope_.powers.size(), slope_.exponentials.data(),
          slope_.exponentials.size() / 2};
}

bool SmoothPotential::is_constant() const { return !is_curved() && value_.powers.empty(); }

bool SmoothPotential::is_curved() const {
  return !curvature_.powers.empty() || !curvature_.exponentials.empty();
}

bool SmoothPotential::falls_towards(double side) const {
  const std::vector<double>& powers = curvature_.powers;
  double leading = powers.empty() ? 0 : powers.back() * (powers.size() % 2 == 0 ? side : 1);
  double fastest = 0;
  for (std::size_t k = 0; k < value_.exponentials.size(); k += 2) {
    if (side * value_.exponentials[k + 1] > fastest) {
      fastest = side * value_.exponentials[k + 1];
      leading = value_.exponentials[k];
    }
  }
  return leading < 0;
}

bool SmoothPotential::has_abyss() const { return falls_towards(-1) || falls_towards(1); }

double SmoothPotential::stiffest_within(double centre, double tilt, double energy) const {
  // The walk doubles its distance from the centre over any scale that units could give.
  constexpr double kNearest = 0x1p-50;
  constexpr int kDoublings = 90;
  constexpr int kHalvings = 10;
  const double base = value(centre);
  const auto rise = [&](double d) { return value(centre + d) - base - tilt * d; };
  // Rounding must not pass for a wall.
  const double height = energy + 1e-14 * std::abs(base);
  double stiffest = stiffness(centre);
  for (const double side : {-1.0, 1.0}) {
    const bool falls = falls_towards(side);
    // The walk ends at a wall, or as far down an abyss. The first lies between these distances.
    const auto is_out = [&](double d) {
      return !(rise(d) <= height) || (falls && rise(d) < -height);
    };
    double inside = 0;
    double outside = side * kNearest;
    for (int k = 0; k < kDoublings && !is_out(outside); ++k) {
      stiffest = std::max(stiffest, stiffness(centre + outside));
      inside = outside;
      outside *= 2;
    }
    for (int k = 0; k < kHalvings; ++k) {
      const double middle = (inside + outside) / 2;
      (is_out(middle) ? outside : inside) = middle;
    }
    stiffest = std::max(stiffest, stiffness(centre + inside));
  }
  return stiffest;
}

}  // namespace todaghd
