#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "todaghd/control.hpp"
#include "todaghd/gge.hpp"
#include "todaghd/moments.hpp"
#include "todaghd/ring.hpp"
#include "todaghd/spectrum.hpp"

namespace todaghd {

inline constexpr std::size_t kMaxBins = 4096;
/// Charges and currents are measured for the powers 0 to kMaxDegree.
inline constexpr std::size_t kPowers = kMaxDegree + 1;

/// How rings are turned into densities.
struct Plan {
  Method method = Method::resolvent;
  std::vector<double> edges;
  /// Holds nearly every ring. The resolvent method takes the others on a wider one.
  Interval interval{};
  /// Length of the Chebyshev series; unused by the LAPACK method.
  std::size_t moments = 0;
  /// The pilot's forecast of truncation bias over the scatter of one site's worth of data.
  double unit_bias = 0;
  /// The amplitude, from 0 to 1, of the ripple that paths round a short ring add to its density
  /// beyond the end of the series.
  double ripple = 0;
  /// Whether the running sums of rho_Q hold logarithms of determinants, which is faster. It has no
  /// effect on a ring of `moments + 1` sites or fewer.
  bool logarithmic = false;
  /// Whether the resolvent method takes its moments from eigenvalues, which is faster on a ring
  /// much shorter than the series. The running sums then hold the moments themselves.
  bool diagonalised = false;
  /// Of the LAPACK method.
  Driver driver = Driver::tuned;
};

/// Sums over the rings of one group, each divided by the number of sites.
struct Totals {
  double samples = 0;
  /// Rings that needed a wider interval.
  double widened = 0;
  double stretch = 0;
  /// Weight of rho_Q and rho_J below the first edge, in each bin, and above the last edge.
  std::vector<double> q, j;
  std::vector<double> charges, currents;
  /// Of the rings inside the interval; empty for the LAPACK method.
  Moments series;
};

class Resolvent;

/// Accumulates rho_Q and rho_J. It is immutable: threads share it and each brings its own sums.
class Meter {
 public:
  Meter(Plan plan, std::size_t sites);

  [[nodiscard]] const Plan& plan() const { return plan_; }
  [[nodiscard]] std::size_t sites() const { return sites_; }

  /// Running sums of no ring. They are plain numbers, to be stored or sent as they are.
  [[nodiscard]] std::vector<double> empty_sums() const { return std::vector<double>(sums_size()); }
  void add(const Ring& ring, std::span<double> sums, const Control& control = {}) const;
  [[nodiscard]] Totals totals(std::span<const double> sums) const;

 private:
  [[nodiscard]] std::size_t sums_size() const;

  Plan plan_;
  std::size_t sites_;
  std::shared_ptr<const Resolvent> resolvent_;
};

}  // namespace todaghd
