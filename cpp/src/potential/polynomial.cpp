#include "potential/polynomial.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace todaghd::polynomial {
namespace {

/// Fujiwara's bound on the roots has the factor 2; this leaves room to spare.
constexpr double kRootBoundFactor = 3;
/// Keeps the bracket open for a monomial, whose bound is zero.
constexpr double kLeastRootBound = 1e-300;
/// They shrink a bracket by 1e-60, for roots far smaller than the bound.
constexpr int kHalvings = 200;

std::vector<double> derivative(std::span<const double> p) {
  std::vector<double> result(p.size() - 1);
  for (std::size_t k = 1; k < p.size(); ++k) result[k - 1] = k * p[k];
  return result;
}

}  // namespace

double evaluate(std::span<const double> p, double x) {
  double value = 0;
  for (std::size_t k = p.size(); k-- > 0;) value = value * x + p[k];
  return value;
}

std::vector<double> substitute(std::span<const double> p, double centre, double scale) {
  std::vector<double> q(p.begin(), p.end());
  for (std::size_t done = 0; done + 1 < q.size(); ++done) {
    for (std::size_t k = q.size() - 1; k > done; --k) q[k - 1] += centre * q[k];
    for (std::size_t k = done + 1; k < q.size(); ++k) q[k] *= scale;
  }
  return q;
}

// p is monotonic between the sign changes of p', and a companion matrix would blur the multiple
// roots of potentials as plain as x^4.
std::vector<double> sign_changes(std::span<const double> p) {
  const std::size_t degree = p.size() - 1;
  if (degree == 0) return {};
  double bound = kLeastRootBound;
  for (std::size_t k = 0; k < degree; ++k) {
    bound = std::max(bound,
                     kRootBoundFactor * std::pow(std::abs(p[k] / p[degree]), 1.0 / (degree - k)));
  }
  std::vector<double> knots = sign_changes(derivative(p));
  knots.insert(knots.begin(), -bound);
  knots.push_back(bound);

  std::vector<double> roots;
  bool positive = (p[degree] > 0) == (degree % 2 == 0);
  for (std::size_t i = 1; i < knots.size(); ++i) {
    const bool ends_positive = i + 1 == knots.size() ? p[degree] > 0 : evaluate(p, knots[i]) > 0;
    if (ends_positive == positive) continue;
    double low = knots[i - 1];
    double high = knots[i];
    for (int halving = 0; halving < kHalvings; ++halving) {
      const double middle = (low + high) / 2;
      ((evaluate(p, middle) > 0) == positive ? low : high) = middle;
    }
    roots.push_back(low);
    positive = ends_positive;
  }
  return roots;
}

std::vector<double> wells(std::span<const double> p) {
  const std::vector<double> extrema = sign_changes(derivative(p));
  std::vector<double> minima;
  for (std::size_t i = 0; i < extrema.size(); i += 2) minima.push_back(extrema[i]);
  return minima;
}

double deepest(std::span<const double> p, std::span<const double> wells) {
  return std::ranges::min(wells, {}, [&](double x) { return evaluate(p, x); });
}

double rounding_in_wells(std::span<const double> p, double reach) {
  std::vector<double> varying(p.begin(), p.end());
  varying[0] = 0;
  std::vector<double> sizes(p.size());
  std::ranges::transform(varying, sizes.begin(), [](double c) { return std::abs(c); });
  const std::vector<double> minima = wells(varying);
  const double ceiling = evaluate(varying, deepest(varying, minima)) + reach;
  double worst = 0;
  for (const double x : minima) {
    const double rounding = std::numeric_limits<double>::epsilon() * evaluate(sizes, std::abs(x));
    if (evaluate(varying, x) - rounding <= ceiling) worst = std::max(worst, rounding);
  }
  return worst;
}

}  // namespace todaghd::polynomial
