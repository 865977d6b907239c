#include "dynamics/drift.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "dynamics/ring_window.hpp"
#include "todaghd/dynamics.hpp"

namespace todaghd {
namespace {

/// tr (L - shift)^n / N for n = 1 to 4.
std::array<double, 4> charges(std::span<const double> r, std::span<const double> p, double shift) {
  double first = 0;
  double second = 0;
  double third = 0;
  double fourth = 0;
  double left = std::exp(-r.back());
  double b_left = p.back() - shift;
  for (std::size_t j = 0; j < r.size(); ++j) {
    const double right = std::exp(-r[j]);
    const double b = p[j] - shift;
    const double square = b * b + left + right;
    first += b;
    second += square;
    third += b * b * b + 3 * left * (b_left + b);
    fourth += square * square + 2 * left * ((b_left + b) * (b_left + b) + right);
    left = right;
    b_left = b;
  }
  const auto sites = static_cast<double>(r.size());
  return {first / sites, second / sites, third / sites, fourth / sites};
}

}  // namespace

DriftGauge::DriftGauge(std::span<const double> r, std::span<const double> p)
    : mean_momentum_(std::reduce(p.begin(), p.end()) / static_cast<double>(p.size())),
      charges_(charges(r, p, mean_momentum_)) {
  for (std::size_t n = 0; n < 4; ++n) {
    units_[n] = std::pow(charges_[3], static_cast<double>(n + 1) / 4);
  }
}

std::array<double, 4> DriftGauge::drifts(std::span<const double> r,
                                         std::span<const double> p) const {
  const std::array now = charges(r, p, mean_momentum_);
  std::array<double, 4> result{};
  for (std::size_t n = 0; n < 4 && charges_[3] > 0; ++n) {
    result[n] = std::abs(now[n] - charges_[n]) / units_[n];
  }
  return result;
}

void raise_to(std::array<double, 4>& largest, const std::array<double, 4>& drifts) {
  std::ranges::transform(largest, drifts, largest.begin(), std::ranges::max);
}

std::array<double, 4> drifts(std::span<const double> r_before, std::span<const double> p_before,
                             std::span<const double> r, std::span<const double> p,
                             std::size_t sites) {
  count_rings(r, p, sites);
  require(r_before.size() == r.size() && p_before.size() == r.size(),
          "the rings before and after must have the same size");
  std::array<double, 4> largest{};
  for (std::size_t start = 0; start < r.size(); start += sites) {
    const DriftGauge gauge(r_before.subspan(start, sites), p_before.subspan(start, sites));
    raise_to(largest, gauge.drifts(r.subspan(start, sites), p.subspan(start, sites)));
  }
  return largest;
}

}  // namespace todaghd
