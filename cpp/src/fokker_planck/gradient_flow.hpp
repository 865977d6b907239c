#pragma once

#include <Eigen/Core>
#include <optional>
#include <span>

#include "fokker_planck/log_kernel.hpp"
#include "todaghd/control.hpp"

namespace todaghd::relaxation {

/// A density of unit mass, with the potential -P T rho of its own repulsion.
struct FlowState {
  Eigen::VectorXd density;
  Eigen::VectorXd repulsion;
};

/// The Fokker-Planck equation on a uniform grid, with Scharfetter and Gummel's flux.
class GradientFlow {
 public:
  /// `accuracy` is that of the linear solver, relative to the change in one step.
  GradientFlow(std::span<const double> potential, double step, double pressure, double accuracy,
               const Control& control);

  /// Normalise a density and find its repulsion.
  FlowState state_of(Eigen::VectorXd density);

  /// One linearly implicit Euler step. It keeps mass and sign for any `duration`; there is no
  /// result if that is too long for the linear solver.
  std::optional<Eigen::VectorXd> euler_step(const FlowState& state, double duration);

  struct FreeEnergy {
    double value;
    double rounding;
  };
  [[nodiscard]] FreeEnergy free_energy(const FlowState& state) const;

  /// The largest gap between rho and exp(-U) / Z, over the peak. Unlike d rho/dt, it stays large
  /// while mass has yet to cross a high barrier.
  [[nodiscard]] double distance_from_stationary(const FlowState& state) const;

  /// Below this, rounding errors may keep `distance_from_stationary` from falling further.
  [[nodiscard]] double stationary_floor() const;

 private:
  double lowest_;
  /// V less its lowest value.
  Eigen::VectorXd potential_;
  double step_;
  double pressure_;
  double accuracy_;
  Control control_;
  LogKernel repulsion_of_;
};

}  // namespace todaghd::relaxation
