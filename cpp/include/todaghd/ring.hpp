#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace todaghd {

/// One periodic chain: L[j,j] = b[j] and L[j,j+1] = a[j] = exp(-r[j]/2), the last bond closing it.
struct Ring {
  std::vector<double> b;
  /// Kept beside `a_squared`, which underflows at low pressure.
  std::vector<double> r;
  std::vector<double> a_squared;

  /// From matrix entries; `a` must not be negative.
  static Ring from_entries(std::span<const double> a, std::span<const double> b);

  [[nodiscard]] std::size_t sites() const { return b.size(); }
  [[nodiscard]] std::vector<double> a() const;
  void resize(std::size_t sites);
};

}  // namespace todaghd
