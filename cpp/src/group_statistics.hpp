#pragma once

#include <cmath>
#include <limits>
#include <span>

#include "todaghd/measurement.hpp"

namespace todaghd {

/// The mean per sample of `sum_of(group)`, with the standard error from the groups' scatter.
template <class SumOf>
Estimate average(std::span<const Totals> groups, const SumOf& sum_of) {
  double samples = 0;
  double total = 0;
  for (const Totals& group : groups) {
    samples += group.samples;
    total += sum_of(group);
  }
  const double mean = total / samples;
  if (groups.size() < 2) return {mean, std::numeric_limits<double>::infinity()};
  double scatter = 0;
  for (const Totals& group : groups) {
    const double deviation = sum_of(group) - group.samples * mean;
    scatter += deviation * deviation / group.samples;
  }
  return {mean, std::sqrt(scatter / (samples * (groups.size() - 1.0)))};
}

}  // namespace todaghd
