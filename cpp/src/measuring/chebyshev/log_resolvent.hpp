#pragma once

#include <complex>
#include <vector>

#include "measuring/chebyshev/resolvent.hpp"

namespace todaghd {

/// For rho_Q, sums the logarithm of the determinant itself, which is faster than its derivative.
/// The rings must be too long for paths to wind.
class LogResolvent final : public Resolvent {
 public:
  LogResolvent(const Interval& interval, std::size_t moments);

  static bool is_accurate_for(std::size_t moments);

  void add(const Ring& ring, std::span<double> sums, const Control& control) const override;
  [[nodiscard]] Moments moments(std::span<const double> sums, double eigenvalues) const override;

 private:
  /// See `GrowthTask`.
  std::vector<double> sine_sums_;
  /// How far each point lies from its rounded value.
  std::vector<std::complex<double>> z_errors_;
};

}  // namespace todaghd
