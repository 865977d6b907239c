#pragma once

namespace todaghd {

/// Stands in for zero in a divisor or a logarithm; it is still a normal double.
inline constexpr double kTiny = 1e-300;

}  // namespace todaghd
