#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>

#include "todaghd/measurement.hpp"

namespace todaghd {

/// The mean per sample of `sum_of(group)`, with the standard error from the groups' scatter.
/// Groups that were dealt their samples in turn have variances in proportion to their sizes. Of
/// any others nothing is assumed: the error is that of the jackknife.
template <class SumOf>
Estimate average(std::span<const Totals> groups, const SumOf& sum_of) {
  double samples = 0;
  double total = 0;
  for (const Totals& group : groups) {
    samples += group.samples;
    total += sum_of(group);
  }
  const double mean = total / samples;
  if (groups.size() < 2 || std::isinf(mean)) return {mean, std::numeric_limits<double>::infinity()};
  const auto [smallest, largest] = std::ranges::minmax_element(groups, {}, &Totals::samples);
  const bool even = largest->samples - smallest->samples <= 1;
  const auto count = static_cast<double>(groups.size());
  double variance = 0;
  for (const Totals& group : groups) {
    const double deviation = sum_of(group) - group.samples * mean;
    const double others = samples - group.samples;
    variance += deviation * deviation *
                (even ? 1 / (group.samples * samples * (count - 1))
                      : (count - 1) / (count * others * others));
  }
  return {mean, std::sqrt(variance)};
}

}  // namespace todaghd
