#pragma once

#include <cmath>
#include <vector>

#include "kernels/any_chain.hpp"
#include "todaghd/hamiltonian.hpp"

namespace todaghd {

/// U or W, checked, with its first two derivatives.
class SmoothPotential {
 public:
  explicit SmoothPotential(const ChainPotential& potential);

  /// Without the constant term, which would only cost digits.
  [[nodiscard]] double value(double x) const { return at(value_, x); }
  [[nodiscard]] double slope(double x) const { return at(slope_, x); }
  [[nodiscard]] double stiffness(double x) const;
  [[nodiscard]] kernels::Slope for_kernel() const;

  [[nodiscard]] bool is_constant() const;
  [[nodiscard]] bool is_curved() const;
  /// Whether it falls for ever, and faster than a straight line, on either side.
  [[nodiscard]] bool has_abyss() const;

  /// The largest `stiffness` on the way from `centre` to where the potential, less the line of
  /// slope `tilt`, has risen by `energy`.
  [[nodiscard]] double stiffest_within(double centre, double tilt, double energy) const;

 private:
  struct Terms {
    /// As in `kernels::Slope`.
    std::vector<double> powers, exponentials;
  };
  static Terms derivative(const Terms& terms);
  /// Inline, since the energy of every frame takes it twice for each site.
  static double at(const Terms& terms, double x) {
    double total = 0;
    for (std::size_t n = terms.powers.size(); n-- > 0;) total = total * x + terms.powers[n];
    for (std::size_t k = 0; k < terms.exponentials.size(); k += 2) {
      total += terms.exponentials[k] * std::exp(terms.exponentials[k + 1] * x);
    }
    return total;
  }
  [[nodiscard]] bool falls_towards(double side) const;

  Terms value_, slope_, curvature_;
};

}  // namespace todaghd
