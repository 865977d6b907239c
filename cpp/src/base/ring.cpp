#include "todaghd/ring.hpp"

#include <limits>

#include "base/require.hpp"

namespace todaghd {

Ring Ring::from_entries(std::span<const double> a, std::span<const double> b) {
  // Its square is still a double.
  constexpr double kLargestEntry = 1e150;
  require(a.size() == b.size() && a.size() >= 2, "a and b must have the same length, at least 2");
  Ring ring;
  ring.resize(b.size());
  for (std::size_t j = 0; j < b.size(); ++j) {
    require(std::abs(a[j]) < kLargestEntry && std::abs(b[j]) < kLargestEntry,
            "a and b must be finite and below 1e150 in size; rescale them");
    ring.b[j] = b[j];
    ring.r[j] = -2 * std::log(std::abs(a[j]));
    ring.a_squared[j] = a[j] * a[j];
    ring.twisted ^= a[j] < 0;
  }
  return ring;
}

std::vector<double> Ring::a() const {
  std::vector<double> result(sites());
  for (std::size_t j = 0; j < sites(); ++j) {
    const bool underflowed = a_squared[j] < std::numeric_limits<double>::min();
    result[j] = underflowed ? std::exp(-r[j] / 2) : std::sqrt(a_squared[j]);
  }
  if (twisted) result.back() = -result.back();
  return result;
}

void Ring::resize(std::size_t sites) {
  b.resize(sites);
  r.resize(sites);
  a_squared.resize(sites);
}

}  // namespace todaghd
