#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "base/random.hpp"
#include "kernels/dyson_moves.hpp"
#include "todaghd/control.hpp"
#include "todaghd/gge.hpp"

namespace todaghd::relaxation {

/// The last word of a generator's address.
enum Stage : std::uint64_t { kTuning, kPilot, kProduction };

/// The gas in the variable y = (x - centre) / radius, in which it fills about [-1, 1].
struct ScaledGas {
  ScaledGas(const GGE& gge, std::size_t count);

  [[nodiscard]] double time_unit() const { return radius * radius; }

  std::size_t particles;
  double coupling;
  double centre;
  double radius;
  std::vector<double> coefficients;
};

/// One run of the motion, started from particles that are scattered at random.
class DysonChain {
 public:
  DysonChain(const ScaledGas& gas, const RandomState& random, const Control& control);

  /// Move each particle `sweeps` times, and return the share of moves that were accepted.
  double diffuse(double step, std::size_t sweeps);

  /// The same with jumps in between, which share the particles out among deep wells.
  double burn_in(double step, std::size_t sweeps);

  [[nodiscard]] std::span<const double> positions() const {
    return std::span(positions_).first(gas_.particles);
  }
  [[nodiscard]] double mean() const;
  [[nodiscard]] double mean_square() const;

  /// Append the centre and the width of the gas, whose relaxation is the slowest.
  void record(std::vector<double>& trace) const {
    trace.insert(trace.end(), {mean(), mean_square()});
  }
  static constexpr std::size_t kMonitors = 2;

  /// The positions, then each word of the generator as two halves, which doubles hold exactly.
  [[nodiscard]] std::vector<double> carry() const;
  void restore(std::span<const double> carry);

 private:
  template <class Move>
  void sweep(const Move& move);

  const ScaledGas& gas_;
  RandomState random_;
  Control control_;
  std::vector<double> positions_;
};

}  // namespace todaghd::relaxation
