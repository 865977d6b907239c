#pragma once

#include "measuring/chebyshev/resolvent.hpp"

namespace todaghd {

/// Sums the derivatives of the logarithm of the determinant, with the paths that wind round a short
/// ring. Such a ring is cheap and has no long sum to average its errors down, so its contour is
/// fine.
class WindingResolvent final : public Resolvent {
 public:
  WindingResolvent(const Interval& interval, std::size_t moments)
      : Resolvent(Contour::fine(interval, moments)) {}

  void add(const Ring& ring, std::span<double> sums, const Control& control) const override;
};

}  // namespace todaghd
