#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "todaghd/control.hpp"
#include "todaghd/gge.hpp"

// The Fokker-Planck equation d rho/dt = d/dx (V' rho - 2P rho int rho(y) dy / (x - y) + d rho/dx).
// Its stationary state is n / P, where n solves the TBA equation.
// Equation (5.2) of Cao, Bulchandani and Spohn, arXiv:1905.04548.
namespace todaghd {

inline constexpr std::size_t kMaxRelaxationPoints = 200'000;
/// The largest number of kept times multiplied by grid points.
inline constexpr std::size_t kMaxRelaxationValues = 50'000'000;

struct FokkerPlanckOptions {
  /// The times at which to keep the density, increasing from zero or later. If there are none,
  /// the run goes on until it is stationary.
  std::vector<double> times;
  /// Bounds the relative error of the variance, and the error of the mean relative to the width.
  double tolerance = 1e-4;
  /// Stationary means that rho and exp(P T rho - V) / Z differ by less than this times their peak.
  /// T is the integral operator with the kernel 2 log|x - y|, and Z normalises the density.
  double stationary_tolerance = 1e-10;
  /// Steps that may be tried between two of `times`, or on the way to the stationary state.
  std::size_t max_steps = 5000;
};

struct Relaxation {
  std::vector<double> x;
  std::vector<double> times;
  /// One row of `x.size()` values for each time. A row's sum times the grid step is one.
  std::vector<double> density;
  /// int rho (V + log rho) - P int int log|x - y| rho rho, at each time.
  std::vector<double> free_energy;
  /// The estimated error due to the grid, in the measure of `tolerance`; empty on a given grid.
  std::optional<double> grid_error;

  [[nodiscard]] std::span<const double> density_at(std::size_t time_index) const;
  [[nodiscard]] double mean(std::size_t time_index) const;
  [[nodiscard]] double variance(std::size_t time_index) const;
};

/// A function of x that is evaluated at many points in one call.
using GridFunction = std::function<std::vector<double>(std::span<const double> x)>;

/// Let a function of one point serve as a `GridFunction`.
GridFunction pointwise(std::function<double(double)> function);

/// Relax `initial`, which need not be normalised, on a grid fine enough for the tolerance.
/// With no `initial`, start from the Gaussian with the moments of exp(-V / max(1, P/5)),
/// narrowed where its tails would reach beyond those of the stationary state.
Relaxation fokker_planck(const GGE& gge, const FokkerPlanckOptions& options = {},
                         const GridFunction& initial = {}, const Control& control = {});

/// The same for any confining potential. The search for its wells starts on [low, high].
Relaxation fokker_planck(const GridFunction& potential, double pressure, double low, double high,
                         const FokkerPlanckOptions& options = {}, const GridFunction& initial = {},
                         const Control& control = {});

/// The same on the caller's uniform grid `x`, whose ends reflect. An empty `initial` stands for
/// the Gaussian. The tolerance then governs the time steps alone.
Relaxation fokker_planck(std::span<const double> x, std::span<const double> potential,
                         double pressure, std::span<const double> initial,
                         const FokkerPlanckOptions& options = {}, const Control& control = {});

}  // namespace todaghd
