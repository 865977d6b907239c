#include "measuring/truncation.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/tiny.hpp"
#include "measuring/group_statistics.hpp"

namespace todaghd {
namespace {

/// Error bars by which a moment stands clear of the noise, and more over the number of groups,
/// since few groups know their own noise less well.
constexpr double kClearSignal = 5, kFewGroupsPenalty = 10;
/// Keeps the ratio finite for a moment that has no scatter.
constexpr double kMostSignificance = 1e12;
constexpr double kDecade = 10;

/// |m_k| over its error bar, the larger of the two densities'. Parity empties every other moment
/// of each.
std::vector<double> significance(std::span<const Totals> groups, std::size_t length) {
  constexpr std::size_t kNeighbours = 4;
  std::vector<double> result(length);
  for (const auto density : {&Moments::q, &Moments::j}) {
    std::vector<Estimate> moments;
    moments.reserve(length);
    for (std::size_t k = 0; k < length; ++k) {
      moments.push_back(
          average(groups, [&](const Totals& group) { return (group.series.*density)[k]; }));
    }
    for (std::size_t k = 1; k < length; ++k) {
      // Neighbours have much the same noise, and pooling them steadies its estimate.
      const std::size_t first = k > kNeighbours ? k - kNeighbours : 1;
      const std::size_t stop = std::min(k + kNeighbours + 1, length);
      double variance = 0;
      for (std::size_t i = first; i < stop; ++i) variance += moments[i].error * moments[i].error;
      const double noise = std::sqrt(variance / (stop - first)) + kTiny;
      result[k] =
          std::max(result[k], std::min(std::abs(moments[k].value) / noise, kMostSignificance));
    }
  }
  return result;
}

/// The same for a single group, which has no scatter: the noise of independent eigenvalues stands
/// in. rho_J is as smooth as rho_Q.
std::vector<double> poisson_significance(const Totals& group, std::size_t sites) {
  const double noise = std::sqrt(group.samples / (2.0 * sites));
  std::vector<double> result;
  result.reserve(group.series.q.size());
  for (const double moment : group.series.q) result.push_back(std::abs(moment) / noise);
  return result;
}

}  // namespace

Decay::Decay(std::span<const Totals> groups, std::size_t sites)
    : length_(groups.front().series.q.size()),
      level_(groups.size() > 1 ? kClearSignal + kFewGroupsPenalty / groups.size() : kClearSignal) {
  for (const Totals& group : groups) measured_sites_ += group.samples * sites;
  std::vector<double> signal = groups.size() > 1 ? significance(groups, length_)
                                                 : poisson_significance(groups.front(), sites);
  signal[0] = std::max(std::sqrt(measured_sites_), 2 * level_);
  const auto last_above = [&](double height) {
    std::size_t k = length_ - 1;
    while (k > 0 && signal[k] < height) --k;
    return k;
  };

  // The moments oscillate, so their envelope reaches the noise a little after the last signal.
  constexpr double kEnvelopeLag = 2;
  const std::size_t last = last_above(level_);
  last_signal_ = last + kEnvelopeLag;
  const auto rate_from = [&](double height) {
    const std::size_t k = last_above(height * level_);
    return std::log(signal[k] / level_) / (last_signal_ - k);
  };
  // The slower of the last one and the last two decades, since it is to be extrapolated.
  rate_ = std::min(rate_from(kDecade), rate_from(kDecade * kDecade));
  level_ = std::max(level_, signal[last]);
}

double Decay::bias(std::size_t moments, double sites) const {
  const double first_omitted = level_ * std::exp(-rate_ * std::max(moments - last_signal_, 0.0));
  // The omitted terms can add in phase, while the noise of those kept adds in quadrature.
  const double pile_up = std::max(1.0, 1 / (rate_ * std::sqrt(static_cast<double>(moments))));
  return first_omitted * pile_up * std::sqrt(sites / measured_sites_);
}

}  // namespace todaghd
