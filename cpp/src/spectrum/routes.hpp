#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "todaghd/spectrum.hpp"

namespace todaghd {

/// The ways from the eigenvalues to their weights. Each leaves what it cannot do to the next.
enum class Route {
  /// Derivatives of the characteristic polynomial, with no eigenvector. Not for close eigenvalues.
  ratio,
  /// Inverse iteration. Not for a thousand close eigenvalues.
  iteration,
  /// The product of the factors of divide and conquer.
  product
};

/// What a diagonalisation did, for tests and benchmarks.
struct Itinerary {
  /// How many weights each route gave.
  std::size_t ratio = 0, iteration = 0, product = 0;
  /// The roots of secular equations that were left to bisection.
  std::size_t bisected = 0;
  /// The work of each route as its cost counts it: the summed cubes of the sizes of the merges, and
  /// the number of pairs of close eigenvalues.
  double cubes = 0, close_pairs = 0;
};

/// `lax_spectrum`, starting on the `first` route or else on the cheapest.
Spectrum routed_spectrum(std::span<const double> a, std::span<const double> b,
                         std::optional<Route> first, Itinerary& taken, const Control& control = {});

}  // namespace todaghd
