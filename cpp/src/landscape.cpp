#include "landscape.hpp"

#include <limits>

#include "require.hpp"

namespace todaghd {
namespace {

using Polynomial = std::vector<double>;

double evaluate(const Polynomial& p, double x) {
  double value = 0;
  for (std::size_t k = p.size(); k-- > 0;) value = value * x + p[k];
  return value;
}

Polynomial derivative(const Polynomial& p) {
  Polynomial result(p.size() - 1);
  for (std::size_t k = 1; k < p.size(); ++k) result[k - 1] = k * p[k];
  return result;
}

/// p(centre + scale y) as a polynomial in y.
Polynomial substitute(Polynomial p, double centre, double scale) {
  for (std::size_t done = 0; done + 1 < p.size(); ++done) {
    for (std::size_t k = p.size() - 1; k > done; --k) p[k - 1] += centre * p[k];
    for (std::size_t k = done + 1; k < p.size(); ++k) p[k] *= scale;
  }
  return p;
}

/// Where p changes sign, ascending. It is monotonic between the sign changes of p', and a
/// companion matrix would blur the multiple roots of potentials as plain as x^4.
std::vector<double> sign_changes(const Polynomial& p) {
  const std::size_t degree = p.size() - 1;
  if (degree == 0) return {};
  double bound = 1e-300;  // Fujiwara's, with room to spare
  for (std::size_t k = 0; k < degree; ++k) {
    bound = std::max(bound, 3 * std::pow(std::abs(p[k] / p[degree]), 1.0 / (degree - k)));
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
    for (int halving = 0; halving < 200; ++halving) {
      const double middle = (low + high) / 2;
      ((evaluate(p, middle) > 0) == positive ? low : high) = middle;
    }
    roots.push_back(low);
    positive = ends_positive;
  }
  return roots;
}

/// Where V lies `height` above V(x), as offsets from x.
std::vector<double> level_crossings(const Polynomial& potential, double x, double height) {
  Polynomial shifted = substitute(potential, x, 1);
  shifted[0] = -height;
  return sign_changes(shifted);
}

}  // namespace

Landscape::Landscape(const GGE& gge) {
  const Polynomial potential(gge.coefficients().begin(), gge.coefficients().end());
  const std::vector<double> extrema = sign_changes(derivative(potential));
  const double deepest =
      std::ranges::min(extrema, {}, [&](double x) { return evaluate(potential, x); });

  // Repulsion between eigenvalues fills higher wells as the pressure rises.
  const double reach = evaluate(potential, deepest) + 25 + 10 * gge.pressure();
  for (std::size_t i = 0; i < extrema.size(); i += 2) {
    if (evaluate(potential, extrema[i]) > reach) continue;
    Well well{-std::numeric_limits<double>::infinity(), extrema[i],
              std::numeric_limits<double>::infinity()};
    for (const double offset : level_crossings(potential, well.bottom, 1.5)) {
      if (offset < 0) well.low = well.bottom + offset;
      if (offset > 0) well.high = std::min(well.high, well.bottom + offset);
    }
    wells.push_back(well);
  }
  const char* out_of_range = "the potential is too extreme to sample; shift or rescale x";
  require(!wells.empty(), out_of_range);

  const std::vector<double> edges = level_crossings(potential, deepest, 2 + 2 * gge.pressure());
  const double low = std::min(deepest + edges.front(), wells.front().low);
  const double high = std::max(deepest + edges.back(), wells.back().high);
  centre = (low + high) / 2;
  scale = (high - low) / 2;
  coefficients = substitute(potential, centre, scale);
  require(all_finite(coefficients) && scale > 1e-120 && scale < 1e120 &&
              scale > 1e-9 * std::abs(centre),
          out_of_range);
}

}  // namespace todaghd
