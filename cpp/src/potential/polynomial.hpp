#pragma once

#include <span>
#include <vector>

// Polynomials by their ascending coefficients, of which the last is not zero.
namespace todaghd::polynomial {

double evaluate(std::span<const double> p, double x);

/// p(centre + scale y) as a polynomial in y.
std::vector<double> substitute(std::span<const double> p, double centre, double scale);

/// Where p changes sign, ascending.
std::vector<double> sign_changes(std::span<const double> p);

/// The local minima, ascending, of a polynomial that rises on both sides.
std::vector<double> wells(std::span<const double> p);

/// The well in which p is lowest.
double deepest(std::span<const double> p, std::span<const double> wells);

/// How much rounding may change p in any well that could lie within `reach` of the deepest.
double rounding_in_wells(std::span<const double> p, double reach);

}  // namespace todaghd::polynomial
