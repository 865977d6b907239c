#pragma once

#include <span>
#include <vector>

namespace todaghd {

/// Bounds that close in on the width of the Lax spectrum of a ring repeated for ever. The flow
/// conserves that width. No two momenta ever differ by more, and no phonon's frequency exceeds
/// half of it.
class SpectralWidth {
 public:
  SpectralWidth(std::span<const double> r, std::span<const double> p);

  [[nodiscard]] double at_least() const { return inner_.high - inner_.low; }
  /// Gershgorin's bound, until it is narrowed.
  [[nodiscard]] double at_most() const { return outer_.high - outer_.low; }

  /// Halve the gap between the bounds, in one pass over the ring.
  void narrow();

 private:
  struct Ends {
    double low, high;
  };

  std::span<const double> p_;
  std::vector<double> a_;
  /// The ends of the spectrum, less the first momentum, lie between these.
  Ends inner_, outer_;
};

}  // namespace todaghd
