#pragma once

#include "measuring/chebyshev/determinant.hpp"
#include "measuring/chebyshev/resolvent.hpp"

namespace todaghd {

/// Sums the derivatives of the logarithm of the determinant, on rings too long for paths to wind.
class DerivativeResolvent final : public Resolvent {
 public:
  DerivativeResolvent(const Interval& interval, std::size_t moments)
      : Resolvent(Contour::coarse(interval, moments)) {}

  /// After the lead-in, one turn multiplies u by the larger eigenvalue of the transfer matrix.
  void add(const Ring& ring, std::span<double> sums, const Control& control) const override {
    Determinant u(contour(), Determinant::with_derivatives);
    u.append(ring, 1, u.lead_in(), control);
    u.clear_sums();
    u.append(ring, 1 + u.lead_in(), ring.sites(), control);
    u.add_sums_to(sums);
  }
};

}  // namespace todaghd
