#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace todaghd {

/// One periodic chain: L[j,j] = b[j] and L[j,j+1] = a[j] = exp(-r[j]/2), the last bond closing it.
struct Ring {
  std::vector<double> b;
  /// The stretches. They are kept as well as `a_squared`, which underflows at low pressure.
  std::vector<double> r;
  std::vector<double> a_squared;
  /// Whether the product of the bonds is negative. No other sign changes the spectrum.
  bool twisted = false;

  /// From the entries of the Lax matrix. Each a may have either sign, and r = -2 log|a|.
  static Ring from_entries(std::span<const double> a, std::span<const double> b);

  [[nodiscard]] std::size_t sites() const { return b.size(); }
  /// The off-diagonal entries. None is negative, except the last one of a twisted ring.
  [[nodiscard]] std::vector<double> a() const;
  void resize(std::size_t sites);
};

}  // namespace todaghd
