#pragma once

#include <array>
#include <span>

namespace todaghd {

/// Remembers the first four charges of one ring, to say later how far they have moved.
class DriftGauge {
 public:
  DriftGauge(std::span<const double> r, std::span<const double> p);

  /// As `EvolveReport::drifts`.
  [[nodiscard]] std::array<double, 4> drifts(std::span<const double> r,
                                             std::span<const double> p) const;

 private:
  double mean_momentum_;
  std::array<double, 4> charges_, units_{};
};

/// Keep the larger of each drift.
void raise_to(std::array<double, 4>& largest, const std::array<double, 4>& drifts);

}  // namespace todaghd
