#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/moments.hpp"

namespace todaghd {

/// The ripple in the density of a ring that is not much longer than its eigenvectors.
///
/// Paths that wind n times round the ring add 2 Im <q^n> / (pi n) to the number of eigenvalues
/// below x, where q(x) = prod(a) / (growth over one turn). They enter no moment below n N, so the
/// decay of the first moments says nothing of them; q has to be measured on its own.
class Ripple {
 public:
  /// For rings of `sites` sites like those of `pilot`, whose rho_Q has the moments `series`.
  Ripple(std::span<const Ring> pilot, std::size_t sites, const Interval& interval,
         std::span<const double> series, const Control& control);

  /// The largest |<q^n>| / n that a series of `moments` terms leaves out.
  [[nodiscard]] double omitted(std::size_t moments) const;

 private:
  struct Probe {
    /// |<q>| on the whole ring.
    double amplitude;
    /// The moments that each further harmonic takes.
    double moments;
  };
  std::vector<Probe> probes_;
};

/// How many eigenvalues a ripple of this `amplitude` can move into a bin that holds `count`.
double displaced_eigenvalues(double amplitude, double count);

}  // namespace todaghd
