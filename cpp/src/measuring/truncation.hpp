#pragma once

#include <cstddef>
#include <span>

#include "todaghd/meter.hpp"

namespace todaghd {

/// How fast the measured moments sink into their own noise, extrapolated past the point where
/// they do. Moments of an analytic density fall at least exponentially.
class Decay {
 public:
  Decay(std::span<const Totals> groups, std::size_t sites);

  /// Whether the series was seen to vanish well before its end.
  [[nodiscard]] bool resolved() const {
    return last_signal_ + kQuietMoments < kResolvedShare * length_;
  }

  /// Bias of the bins over their error bar, with `moments` terms and `sites` sites in all.
  [[nodiscard]] double bias(std::size_t moments, double sites) const;

 private:
  /// The last signal, and a few quiet moments after it, must lie in this first part of the series.
  static constexpr double kQuietMoments = 4, kResolvedShare = 0.8;

  std::size_t length_;
  double measured_sites_ = 0;
  /// The last moment that stands clear of the noise, by `level_` error bars.
  double last_signal_ = 0;
  double level_;
  double rate_;
};

}  // namespace todaghd
