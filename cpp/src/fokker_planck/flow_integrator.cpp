#include "fokker_planck/flow_integrator.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <sstream>
#include <utility>
#include <vector>

#include "fokker_planck/gradient_flow.hpp"

namespace todaghd::relaxation {
namespace {

using Eigen::VectorXd;

constexpr int kOrder = 4;
/// The next step is this part of the one whose error would just be allowed.
constexpr double kSafety = 0.85;
constexpr double kLeastGrowth = 0.2, kMostGrowth = 4;
/// A step may be stretched by this factor to arrive, rather than leave a sliver.
constexpr double kStretchToArrive = 1.1;
/// The part of the tolerance that one step may use.
constexpr double kShareOfTolerance = 0.5;
/// A step cut short sets no later one, so any order will do whose error is this part of its due.
constexpr double kEnoughWhenCutShort = 0.1;
/// Extrapolation may thin the Euler steps' density by no more than this factor.
constexpr double kMostThinning = 4;
/// Linear solves are at least this accurate, however loose the tolerance.
constexpr double kLoosestSolve = 1e-3;
/// A step that leaves more than this part of the distance from stationary has stalled.
constexpr double kStalled = 0.9;
/// In units of h^2. So short a step changes nothing, and its inverse would overflow.
constexpr double kShortestTime = 1e-250;
/// In units of h^2. Slower hopping than this is lost to underflow.
constexpr double kLongestTime = 1e250;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

/// Extrapolated Euler steps with error control, none of which raises the free energy.
class Integrator {
 public:
  Integrator(std::span<const double> x, std::span<const double> potential, double pressure,
             std::span<const double> initial, const FokkerPlanckOptions& options,
             const Control& control)
      : step_((x.back() - x.front()) / static_cast<double>(x.size() - 1)),
        flow_(potential, step_, pressure, std::min(options.tolerance, kLoosestSolve), control),
        options_(options),
        state_(flow_.state_of(VectorXd::Map(initial.data(), std::ssize(initial)) /
                              std::ranges::max(initial))),
        free_energy_(flow_.free_energy(state_).value),
        distance_(flow_.distance_from_stationary(state_)),
        duration_(step_ * step_) {}

  [[nodiscard]] double time() const { return time_; }

  [[nodiscard]] bool stationary() const {
    const bool stalled =
        distance_ <= flow_.stationary_floor() && distance_ > kStalled * last_distance_;
    return distance_ <= options_.stationary_tolerance || stalled;
  }

  /// Take one step, not beyond `end`.
  void advance(double end) {
    while (!try_step(end)) {
    }
    if (time_ == end) tries_ = 0;
  }

  void record(Relaxation& result, double time) const {
    result.times.push_back(time);
    result.density.insert(result.density.end(), state_.density.begin(), state_.density.end());
    result.free_energy.push_back(free_energy_);
  }

 private:
  struct Trial {
    VectorXd density;
    /// In units of what is allowed.
    double error = kInfinity;
    int order = kOrder;
  };

  bool try_step(double end) {
    if (++tries_ > options_.max_steps) {
      fail("within max_steps = " + std::to_string(options_.max_steps),
           "Raise max_steps or the tolerance, or start nearer to the stationary state.");
    }
    if (time_ > kLongestTime * step_ * step_) {
      fail("because a barrier between wells is too high for mass to cross",
           "Ask for earlier times, or find the stationary state by Newton's method.");
    }
    const bool arrives = kStretchToArrive * duration_ >= end - time_;
    const double duration = arrives ? end - time_ : std::min(duration_, (end - time_) / 2);
    if (arrives && duration < kShortestTime * step_ * step_) {
      time_ = end;
      return true;
    }
    Trial trial = extrapolate(duration, duration < duration_ / 2);
    const bool accepted = trial.error <= 1 && accept(std::move(trial.density));
    const double growth =
        std::clamp(kSafety * std::pow(trial.error, -1.0 / trial.order), kLeastGrowth, kMostGrowth);
    if (!accepted) {
      duration_ = duration * (trial.error > 1 ? growth : 0.5);
      return false;
    }
    time_ = arrives ? end : time_ + duration;
    duration_ = std::max(duration * growth, duration < duration_ / 2 ? duration_ : 0);
    return true;
  }

  bool accept(VectorXd density) {
    FlowState next = flow_.state_of(std::move(density));
    const auto [value, rounding] = flow_.free_energy(next);
    if (!(value <= free_energy_ + rounding)) return false;
    free_energy_ = value;
    state_ = std::move(next);
    last_distance_ = std::exchange(distance_, flow_.distance_from_stationary(state_));
    return true;
  }

  /// Cover `duration` in 1, 2, ... Euler steps, and extrapolate to infinitely many.
  Trial extrapolate(double duration, bool cut_short) {
    const VectorXd weights = error_weights();
    std::vector<VectorXd> row;
    for (int order = 1;; ++order) {
      auto euler = flow_.euler_step(state_, duration / order);
      for (int done = 1; euler && done < order; ++done) {
        euler = flow_.euler_step(flow_.state_of(std::move(*euler)), duration / order);
      }
      if (!euler || !euler->allFinite()) return {};
      VectorXd best = *euler;
      for (int k = 1; k < order; ++k) {
        VectorXd better = best + (best - row[k - 1]) * (static_cast<double>(order - k) / k);
        row[k - 1] = std::exchange(best, std::move(better));
      }
      row.push_back(best);
      if (order == 1) continue;
      // Euler steps are positive, but in a thin tail their extrapolation need not be.
      best = best.cwiseMax(*euler / kMostThinning);
      const double error = weights.dot((best - row[order - 2]).cwiseAbs());
      // Stop early where a lower order would not hold back the next step.
      const double enough =
          cut_short ? kEnoughWhenCutShort : std::pow(kSafety / kMostGrowth, order);
      if (order == kOrder || error <= enough) return {std::move(best), error, order};
    }
  }

  /// A norm that bounds the errors of mass, mean and variance.
  [[nodiscard]] VectorXd error_weights() const {
    const Eigen::Index points = state_.density.size();
    const Eigen::ArrayXd mass = state_.density * step_;
    const Eigen::ArrayXd cell =
        Eigen::ArrayXd::LinSpaced(points, 0, static_cast<double>(points - 1));
    const Eigen::ArrayXd square = (cell - (cell * mass).sum()).square();
    return (1 + square / (1 + (square * mass).sum())) *
           (step_ / (kShareOfTolerance * options_.tolerance));
  }

  [[noreturn]] void fail(const std::string& reason, const char* advice) const {
    std::ostringstream message;
    message.precision(3);
    message << "the Fokker-Planck run did not finish " << reason << ": at time " << time_
            << " the density still differs from the stationary one by " << distance_
            << " of its peak. " << advice;
    throw ConvergenceError(message.str());
  }

  double step_;
  GradientFlow flow_;
  const FokkerPlanckOptions& options_;
  FlowState state_;
  double free_energy_;
  double distance_;
  double last_distance_ = kInfinity;
  double duration_;
  double time_ = 0;
  std::size_t tries_ = 0;
};

/// Drop every second record from `first` on.
void thin(Relaxation& result, std::size_t first) {
  const std::size_t points = result.x.size();
  std::size_t kept = first + 1;
  for (std::size_t row = first + 2; row < result.times.size(); row += 2, ++kept) {
    result.times[kept] = result.times[row];
    result.free_energy[kept] = result.free_energy[row];
    std::copy_n(&result.density[row * points], points, &result.density[kept * points]);
  }
  result.times.resize(kept);
  result.free_energy.resize(kept);
  result.density.resize(kept * points);
}

}  // namespace

Relaxation integrate(std::span<const double> x, std::span<const double> potential, double pressure,
                     std::span<const double> initial, const FokkerPlanckOptions& options,
                     bool until_stationary, const Control& control) {
  Integrator integrator(x, potential, pressure, initial, options, control);
  Relaxation result;
  result.x.assign(x.begin(), x.end());
  result.density.reserve(options.times.size() * x.size());
  for (const double time : options.times) {
    control.throw_if_stopped();
    while (integrator.time() < time && !integrator.stationary()) integrator.advance(time);
    integrator.record(result, time);
    if (until_stationary && integrator.stationary()) break;
  }
  if (!until_stationary) return result;

  if (result.times.empty()) integrator.record(result, 0);
  constexpr std::size_t kMostRecords = 64;
  const std::size_t first = result.times.size() - 1;
  for (std::size_t steps = 1, stride = 1; !integrator.stationary(); ++steps) {
    if (result.times.size() - first > kMostRecords) {
      thin(result, first);
      stride *= 2;
    }
    integrator.advance(kInfinity);
    if (steps % stride == 0 || integrator.stationary())
      integrator.record(result, integrator.time());
  }
  return result;
}

}  // namespace todaghd::relaxation
