#include "todaghd/fokker_planck.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <utility>

#include "base/require.hpp"
#include "base/tiny.hpp"
#include "fokker_planck/flow_integrator.hpp"
#include "potential/cancellation.hpp"
#include "potential/window.hpp"

namespace todaghd {
namespace {

/// The grid reaches to where the density has fallen to this part of its peak.
constexpr double kNegligible = 5e-12;
/// The stationary density is negligible, with room to spare, below exp(-30) of its peak.
constexpr double kStationaryDepth = 30;
/// A window widens, by a quarter at that end, where the density at its end is above this part.
constexpr double kNoticeable = 1e3 * kNegligible;
/// Points on which a smooth bump is summed.
constexpr std::size_t kQuadraturePoints = 4097;

// Limits of the input.
constexpr double kMostPressure = 1e4;
constexpr double kTightestTolerance = 1e-9, kLoosestTolerance = 0.1;
constexpr std::size_t kFewestPoints = 8;
constexpr double kShortestStep = 1e-25, kLongestStep = 1e25;
/// The steps of the caller's grid may differ from their mean by this part.
constexpr double kMostUnevenness = 1e-3;

/// Above this pressure the default start is heated in proportion.
constexpr double kTemperingPressure = 5;
/// Its moments are those of the weights above exp(-40), which is lost in rounding.
constexpr double kStartDepth = 40;
/// So many standard deviations out, a Gaussian is at 2e-11 of its peak: nearly negligible.
constexpr double kGaussianReach = 7;

/// The first grid has 100 + 8 sqrt(P) cells across the stationary state.
constexpr double kFirstCells = 100, kFirstCellsPerRootPressure = 8;
/// It is made up to four times finer, to put this many cells across the start.
constexpr double kCellsAcrossStart = 16, kMostFirstRefinement = 4;
/// A start on fewer cells than this is deposited, not sampled.
constexpr double kFewestSampledCells = kCellsAcrossStart - 1;
/// Refuse at once a first grid that could not be refined by this factor.
constexpr double kRoomToRefine = 8;
/// The last density must have about seven cells to a standard deviation: see `roughness`.
constexpr double kMostRoughness = 0.02;
/// A grid is refined somewhat more than the law h^2 asks, and enough for the error to show.
constexpr double kRefinementMargin = 1.15, kLeastRefinement = 1.5;

struct MeanAndVariance {
  double mean, variance;
};

MeanAndVariance moments_of(std::span<const double> x, std::span<const double> weights) {
  const double mass = std::accumulate(weights.begin(), weights.end(), 0.0);
  const double mean = std::inner_product(x.begin(), x.end(), weights.begin(), 0.0) / mass;
  double spread = 0;
  for (std::size_t i = 0; i < x.size(); ++i) spread += weights[i] * (x[i] - mean) * (x[i] - mean);
  return {mean, spread / mass};
}

void check_run(double pressure, const FokkerPlanckOptions& options) {
  require(pressure > 0 && pressure <= kMostPressure,
          "pressure must be positive and at most 10,000");
  const auto& times = options.times;
  require(
      all_finite(times) && (times.empty() || times.front() >= 0) && std::ranges::is_sorted(times),
      "times must be finite and increasing, from zero or later");
  require(options.tolerance >= kTightestTolerance && options.tolerance <= kLoosestTolerance,
          "tolerance must be between 1e-9 and 0.1");
  require(options.stationary_tolerance > 0 && options.stationary_tolerance < 1,
          "stationary_tolerance must be between 0 and 1");
  require(options.max_steps > 0, "max_steps must be positive");
}

void check_storage(std::size_t points, const FokkerPlanckOptions& options) {
  require(options.times.size() <= kMaxRelaxationValues / points,
          "times: on " + std::to_string(points) + " grid points there is room for " +
              std::to_string(kMaxRelaxationValues / points) + " times; ask for fewer");
}

void check_density(std::span<const double> density, std::size_t points) {
  require(density.size() == points, "initial must have one value for each x");
  require(all_finite(density), "initial must be finite");
  require(std::ranges::min(density) >= 0,
          "initial is a density and must not be negative; clip it at zero");
}

double tempering(double pressure) { return std::max(1.0, pressure / kTemperingPressure); }

/// The default start. It widens with the pressure, which would blow a narrow one apart, but keeps
/// within `room`, because tails that rush down a steep wall need a fine grid.
GridFunction gaussian_for(std::span<const double> x, std::span<const double> potential,
                          double pressure, const Window& room) {
  const double lowest = std::ranges::min(potential);
  std::vector<double> weights;
  for (const double v : potential) weights.push_back(std::exp((lowest - v) / tempering(pressure)));
  MeanAndVariance moments = moments_of(x, weights);
  const double widest =
      std::min(moments.mean - room.low, room.high - moments.mean) / kGaussianReach;
  const double width = std::max(std::min(std::sqrt(moments.variance), widest), x[1] - x[0]);
  moments.variance = width * width;
  return pointwise([moments](double at) {
    return std::exp(-(at - moments.mean) * (at - moments.mean) / (2 * moments.variance));
  });
}

/// The window that holds a density, looked for ever farther from `near`.
Window support_of(const GridFunction& density, const Window& near) {
  constexpr std::size_t kPoints = 32769;
  constexpr int kLooks = 6;
  constexpr double kReachGrowth = 3;
  double reach = 2 * near.length();
  for (int round = 0; round < kLooks; ++round, reach *= kReachGrowth) {
    const auto x = Window{near.centre() - reach, near.centre() + reach}.grid(kPoints);
    const std::vector<double> values = density(x);
    check_density(values, kPoints);
    const double floor = kNegligible * std::ranges::max(values);
    const auto counts = [&](double value) { return value > floor; };
    if (floor == 0 || counts(values.front()) || counts(values.back())) continue;
    const auto first = std::ranges::find_if(values, counts) - values.begin();
    const auto last = values.rend() - std::find_if(values.rbegin(), values.rend(), counts);
    return {x[first - 1], x[last]};
  }
  throw std::invalid_argument(
      "initial vanishes near the potential's wells, or its tails decay too slowly; give a grid x");
}

/// Values at the points, but the cell's average at a jump: the jump's place then stays right.
std::vector<double> sample_density(const GridFunction& density, const Window& window,
                                   std::size_t points) {
  constexpr std::size_t kFinePoints = 200'000;
  // A smooth density averages to rho + h^2 rho'' / 24. To miss that by this part of the peak is to
  // jump.
  constexpr double kLeastJump = 2e-3;
  const std::size_t half = kFinePoints / 2 / points;
  const std::size_t parts = 2 * half + 1;
  const double margin =
      window.length() / static_cast<double>((points - 1) * parts) * static_cast<double>(half);
  const std::vector<double> fine =
      density(Window{window.low - margin, window.high + margin}.grid(points * parts));
  check_density(fine, points * parts);
  const double peak = std::ranges::max(fine);
  require(peak > 0, "initial is too narrow to be found; give a grid x");
  std::vector<double> values(points);
  for (std::size_t i = 0; i < points; ++i) {
    const auto cell = std::span(fine).subspan(i * parts, parts);
    const double average =
        std::accumulate(cell.begin(), cell.end(), 0.0) / static_cast<double>(parts);
    const bool inner = i > 0 && i + 1 < points;
    const std::size_t at = i * parts + half;
    const double bend = inner ? fine[at - parts] - 2 * fine[at] + fine[at + parts] : 0;
    const bool smooth = std::abs(average - fine[at] - bend / 24) < kLeastJump * peak;
    values[i] = smooth ? fine[at] : average;
  }
  return values;
}

/// Share a density that the grid cannot resolve among the nearest points, keeping its mean.
std::vector<double> deposit_density(const GridFunction& density, const Window& support,
                                    const Window& window, std::size_t points) {
  const std::vector<double> x = support.grid(kQuadraturePoints);
  const std::vector<double> fine = density(x);
  check_density(fine, x.size());
  require(std::ranges::max(fine) > 0, "initial is too narrow to be found; give a grid x");
  std::vector<double> values(points);
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double place = (x[i] - window.low) / window.length() * static_cast<double>(points - 1);
    const std::size_t left = std::min(static_cast<std::size_t>(std::max(place, 0.0)), points - 2);
    const double share = std::clamp(place - static_cast<double>(left), 0.0, 1.0);
    values[left] += (1 - share) * fine[i];
    values[left + 1] += share * fine[i];
  }
  return values;
}

/// Widen the window at each end that the density reached, and tell whether there was one.
bool widen(Window& window, const Relaxation& run) {
  const Window before = window;
  for (std::size_t row = 0; row < run.times.size(); ++row) {
    const auto density = run.density_at(row);
    const double floor = kNoticeable * std::ranges::max(density);
    if (density.front() > floor) window.low = before.low - before.length() / 4;
    if (density.back() > floor) window.high = before.high + before.length() / 4;
  }
  return window.length() > before.length();
}

/// The error of `fine`, from its distance to `coarse` and the law h^2.
double grid_error(const Relaxation& coarse, const Relaxation& fine) {
  // A start that is nearly a point would otherwise set the grid for the whole run.
  constexpr double kMostVarianceRatio = 10;
  const double least_scale = fine.variance(fine.times.size() - 1) / kMostVarianceRatio;
  double gap = 0;
  for (std::size_t row = 0; row < std::min(coarse.times.size(), fine.times.size()); ++row) {
    const double scale = std::max({fine.variance(row), least_scale, kTiny});
    gap = std::max({gap, std::abs(fine.mean(row) - coarse.mean(row)) / std::sqrt(scale),
                    std::abs(fine.variance(row) - coarse.variance(row)) / scale});
  }
  const double ratio = (coarse.x[1] - coarse.x[0]) / (fine.x[1] - fine.x[0]);
  return gap / (ratio * ratio - 1);
}

/// The largest second difference over the peak: (h / width)^2 for a Gaussian.
double roughness(std::span<const double> density) {
  double largest = 0;
  for (std::size_t i = 1; i + 1 < density.size(); ++i) {
    largest = std::max(largest, std::abs(density[i - 1] - 2 * density[i] + density[i + 1]));
  }
  return largest / std::ranges::max(density);
}

std::size_t affordable(double points) {
  if (points <= kMaxRelaxationPoints) return static_cast<std::size_t>(points) | 1;
  throw ConvergenceError("the Fokker-Planck run needs more than " +
                         std::to_string(kMaxRelaxationPoints) +
                         " grid points. Raise the tolerance, start from a density nearer to the "
                         "stationary one in place and width, or give a grid x.");
}

}  // namespace

std::span<const double> Relaxation::density_at(std::size_t time_index) const {
  require(time_index < times.size(), "time_index must be below the number of times");
  return std::span(density).subspan(time_index * x.size(), x.size());
}

double Relaxation::mean(std::size_t time_index) const {
  return moments_of(x, density_at(time_index)).mean;
}

double Relaxation::variance(std::size_t time_index) const {
  return moments_of(x, density_at(time_index)).variance;
}

GridFunction pointwise(std::function<double(double)> function) {
  return [function = std::move(function)](std::span<const double> x) {
    std::vector<double> values(x.size());
    std::ranges::transform(x, values.begin(), function);
    return values;
  };
}

Relaxation fokker_planck(const GGE& gge, const FokkerPlanckOptions& options,
                         const GridFunction& initial, const Control& control) {
  require_no_cancellation(gge);
  const Window wells = window_of_wells(gge);
  Relaxation run = fokker_planck(varying_part(gge), gge.pressure(), wells.low, wells.high, options,
                                 initial, control);
  for (double& free_energy : run.free_energy) free_energy += gge.potential(gge.origin());
  return run;
}

Relaxation fokker_planck(const GridFunction& potential, double pressure, double low, double high,
                         const FokkerPlanckOptions& options, const GridFunction& initial,
                         const Control& control) {
  check_run(pressure, options);
  require(static_cast<bool>(potential), "potential must not be empty");
  require(std::isfinite(high - low) && low < high, "low and high must be finite and in order");
  const auto potential_on = [&](const std::vector<double>& x) {
    std::vector<double> values = potential(x);
    require(
        values.size() == x.size() && all_finite(values),
        "potential must be finite wherever the density reaches; narrow initial, or give a grid x");
    return values;
  };
  const Window settled = stationary_window(potential, pressure, kStationaryDepth, {low, high});
  GridFunction start = initial;
  if (!start) {
    const auto x = stationary_window(potential, 0, kStartDepth * tempering(pressure), settled)
                       .grid(kQuadraturePoints);
    start = gaussian_for(x, potential_on(x), pressure, settled);
  }
  const Window support = support_of(start, settled);
  Window window{std::min(settled.low, support.low), std::max(settled.high, support.high)};

  const bool until_stationary = options.times.empty();
  FokkerPlanckOptions plan = options;
  const auto run_on = [&](std::size_t points) {
    check_storage(points, plan);
    const std::vector<double> x = window.grid(points);
    const std::vector<double> density = support.length() < kFewestSampledCells * (x[1] - x[0])
                                            ? deposit_density(start, support, window, points)
                                            : sample_density(start, window, points);
    return relaxation::integrate(x, potential_on(x), pressure, density, plan, until_stationary,
                                 control);
  };

  double step = settled.length() / (kFirstCells + kFirstCellsPerRootPressure * std::sqrt(pressure));
  step = std::clamp(support.length() / kCellsAcrossStart, step / kMostFirstRefinement, step);
  affordable(kRoomToRefine * window.length() / step);
  Relaxation coarse = run_on(affordable(window.length() / step));
  while (widen(window, coarse)) coarse = run_on(affordable(window.length() / step));
  for (double refinement = 2;;) {
    plan.times = coarse.times;
    step /= refinement;
    Relaxation fine = run_on(affordable(window.length() / step));
    const double error = grid_error(coarse, fine);
    const double rough =
        fine.times.back() > 0 ? roughness(fine.density_at(fine.times.size() - 1)) : 0;
    const double excess = std::max(error / (options.tolerance / 2), rough / kMostRoughness);
    if (excess <= 1) {
      fine.grid_error = error;
      return fine;
    }
    refinement = std::max(kRefinementMargin * std::sqrt(excess), kLeastRefinement);
    coarse = std::move(fine);
  }
}

Relaxation fokker_planck(std::span<const double> x, std::span<const double> potential,
                         double pressure, std::span<const double> initial,
                         const FokkerPlanckOptions& options, const Control& control) {
  check_run(pressure, options);
  require(x.size() >= kFewestPoints && x.size() <= kMaxRelaxationPoints,
          "x must have between 8 and " + std::to_string(kMaxRelaxationPoints) + " points");
  check_storage(x.size(), options);
  const double step = (x.back() - x.front()) / static_cast<double>(x.size() - 1);
  for (std::size_t i = 1; i < x.size(); ++i) {
    require(std::abs(x[i] - x[i - 1] - step) < kMostUnevenness * step,
            "x must be finite, increasing and evenly spaced");
  }
  require(step > kShortestStep && step < kLongestStep,
          "x must have a step between 1e-25 and 1e25; rescale it");
  require(potential.size() == x.size() && all_finite(potential),
          "potential must have one finite value for each x");
  std::vector<double> gaussian;
  if (initial.empty()) {
    gaussian = gaussian_for(x, potential, pressure, {x.front(), x.back()})(x);
    initial = gaussian;
  }
  check_density(initial, x.size());
  require(std::ranges::max(initial) > 0, "initial must be positive somewhere on the grid");
  return relaxation::integrate(x, potential, pressure, initial, options, options.times.empty(),
                               control);
}

}  // namespace todaghd
