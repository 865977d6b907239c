#pragma once

#include <array>
#include <numeric>
#include <span>

namespace todaghd {

/// sum_j f(values[j]) in eight interleaved parts: it vectorises, and unlike a library's
/// reduction its rounding does not depend on how the memory is aligned.
template <class Term>
double ordered_sum(std::span<const double> values, const Term& f) {
  constexpr std::size_t kIndependentSums = 8;
  std::array<double, kIndependentSums> parts{};
  std::size_t j = 0;
  for (; j + parts.size() <= values.size(); j += parts.size()) {
    for (std::size_t i = 0; i < parts.size(); ++i) parts[i] += f(values[j + i]);
  }
  for (; j < values.size(); ++j) parts[0] += f(values[j]);
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

inline double ordered_sum(std::span<const double> values) {
  return ordered_sum(values, [](double value) { return value; });
}

}  // namespace todaghd
