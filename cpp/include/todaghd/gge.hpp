#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace todaghd {

inline constexpr int kMaxDegree = 32;
inline constexpr std::size_t kMaxSites = 10'000'000;

/// The ensemble exp(-tr V(L)) prod_j exp(-P r_j) dr_j dp_j for a confining polynomial V.
class GGE {
 public:
  /// `coefficients` are those of V, in ascending powers of x.
  GGE(std::vector<double> coefficients, double pressure);

  /// V(x) = sum_k coefficients[k] (x - origin)^k. Use it if the wells lie far from zero,
  /// where the plain powers of x would cancel and lose digits.
  static GGE about(double origin, std::vector<double> coefficients, double pressure);

  /// V(x) = beta (x - velocity)^2 / 2.
  static GGE thermal(double pressure, double beta = 1.0, double velocity = 0.0);

  /// The coefficients of V in powers of x, whatever the origin.
  [[nodiscard]] std::span<const double> coefficients() const { return coefficients_; }
  [[nodiscard]] double origin() const { return origin_; }
  /// The coefficients of V in powers of x - origin(). All computations use these.
  [[nodiscard]] std::span<const double> coefficients_about_origin() const { return about_origin_; }
  [[nodiscard]] double pressure() const { return pressure_; }
  [[nodiscard]] int degree() const { return static_cast<int>(coefficients_.size()) - 1; }
  [[nodiscard]] double potential(double x) const;

 private:
  std::vector<double> coefficients_;
  double pressure_;
  double origin_ = 0;
  std::vector<double> about_origin_;
};

}  // namespace todaghd
