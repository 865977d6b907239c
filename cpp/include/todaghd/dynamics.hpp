#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "todaghd/control.hpp"

// The equations of motion of H = sum_j p_j^2 / 2 + exp(-r_j) on a ring,
//
//     dr_j/dt = p_{j+1} - p_j,     dp_j/dt = exp(-r_{j-1}) - exp(-r_j).
//
// Everywhere `r` and `p` hold one or more rings of `sites` sites, one ring after another.
namespace todaghd {

inline constexpr std::uint64_t kMaxSteps = 10'000'000'000;

struct EvolveOptions {
  /// 4 is Blanes and Moan's six-stage splitting, 2 is leapfrog.
  int order = 4;
  /// The longest step allowed. With zero, the step is chosen from the width of the Lax spectrum.
  /// The flow conserves that, so a loop of calls is as accurate as one call.
  double step = 0;
  /// Told the finished fraction now and then, from any thread but never from two at once.
  std::function<void(double)> progress{};
};

struct EvolveReport {
  /// The length of the steps taken, which divides the time.
  double step = 0;
  std::uint64_t steps = 0;
  /// The change in tr M^n / N for n = 1 to 4, in units of (tr M^4 / N)^(n/4), where M is the Lax
  /// matrix less its mean momentum. Each is the largest among the rings.
  std::array<double, 4> drifts{};
};

/// A step that resolves the fastest motion that any of the rings is capable of. It rests on
/// Gershgorin's bound, which changes as they move: find it once, and keep it.
double safe_step(std::span<const double> r, std::span<const double> p, std::size_t sites,
                 int order = 4);

/// Move the rings on by `time`, in place; a negative time runs backwards. Throws
/// `ConvergenceError` if the step is so long that the motion blows up. After that, or an
/// interruption, `r` and `p` are of no use.
EvolveReport evolve(std::span<double> r, std::span<double> p, std::size_t sites, double time,
                    const EvolveOptions& options = {}, const Control& control = {});

/// `EvolveReport::drifts` between two states of the same rings, for a run of several calls.
std::array<double, 4> drifts(std::span<const double> r_before, std::span<const double> p_before,
                             std::span<const double> r, std::span<const double> p,
                             std::size_t sites);

/// The local densities f(L)[j, j] of the charges tr f(L), as [polynomial][ring][site]. Each
/// polynomial is given by its ascending coefficients. Paths that wind round a ring are left out;
/// there are none if it has more sites than the degree.
std::vector<double> local_densities(std::span<const double> r, std::span<const double> p,
                                    std::size_t sites,
                                    const std::vector<std::vector<double>>& polynomials,
                                    const Control& control = {});

}  // namespace todaghd
