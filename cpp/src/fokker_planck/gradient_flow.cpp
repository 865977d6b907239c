#include "fokker_planck/gradient_flow.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "base/tiny.hpp"

namespace todaghd::relaxation {
namespace {

using Eigen::Index;
using Eigen::VectorXd;

/// Subnormal numbers are a hundred times slower, and a recurrence can dwell among them.
constexpr double kNearlySubnormal = 1e-290;
/// exp(600) and exp(-600) are still normal doubles.
constexpr double kLargestExponent = 600;
/// Relative rounding errors allowed for: of a few operations, and of a sum over the grid.
constexpr double kRounding = 1e-15, kRoundingOfSum = 3e-14;

double flushed(double value) { return std::abs(value) < kNearlySubnormal ? 0 : value; }

VectorXd differences(const VectorXd& values) {
  return values.tail(values.size() - 1) - values.head(values.size() - 1);
}

/// z / (exp(z) - 1) for z >= 0.
double bernoulli(double z) {
  // Below this exp(z) - 1 loses digits, and the series of Bernoulli numbers takes over.
  constexpr double kSeriesBelow = 0.25;
  if (z > kSeriesBelow) return z < kLargestExponent ? z / (std::exp(z) - 1) : 0;
  const double s = z * z;
  const double tail = 1.0 / 30240 - s * (1.0 / 1209600 - s / 47900160);
  return 1 - z / 2 + s * (1.0 / 12 - s * (1.0 / 720 - s * tail));
}

/// The flux from cell i to i + 1 is (right rho_i - left rho_{i+1}) / h.
struct Rates {
  /// `rise` is U_{i+1} - U_i.
  explicit Rates(const VectorXd& rise) : right(rise.size()), left(rise.size()) {
    for (Index i = 0; i < rise.size(); ++i) {
      const double uphill = bernoulli(std::abs(rise[i]));
      right[i] = uphill + std::max(-rise[i], 0.0);
      left[i] = uphill + std::max(rise[i], 0.0);
    }
  }
  VectorXd right, left;
};

/// Minus the derivative of h times the flux by the rise: a mean of the densities on either side.
VectorXd mobility(const VectorXd& rise, const Rates& rates, const VectorXd& density) {
  constexpr double kSeriesBelow = 1e-4;  // The closed form tends to 0 / 0.
  VectorXd result(rise.size());
  for (Index i = 0; i < rise.size(); ++i) {
    const double z = std::abs(rise[i]);
    const double uphill = std::min(rates.right[i], rates.left[i]);
    const double lower_share = z < kSeriesBelow ? 0.5 - z / 6 : uphill * (uphill + z - 1) / z;
    const Index lower = rise[i] > 0 ? i : i + 1;
    result[i] = lower_share * density[lower] + (1 - lower_share) * density[2 * i + 1 - lower];
  }
  return result;
}

// Both eliminations below carry each pivot's excess over its off-diagonal entry, as Grassmann,
// Taksar and Heyman do. No pivot then comes from a subtraction, and a step may be 1e200 long.

/// Implicit Euler in a fixed potential, over a time h^2 / `inertia`. Every term is positive.
VectorXd drift_and_diffuse(const Rates& rates, double inertia, VectorXd density) {
  const Index last = density.size() - 1;
  VectorXd inverse_pivot(last);
  double excess = inertia;
  for (Index i = 0; i < last; ++i) {
    inverse_pivot[i] = 1 / (excess + rates.right[i]);
    excess = inertia + rates.left[i] * (excess * inverse_pivot[i]);
    density[i + 1] += flushed(rates.right[i] * inverse_pivot[i] * density[i]);
  }
  density[last] *= inertia / excess;
  for (Index i = last - 1; i >= 0; --i) {
    density[i] = flushed(inertia * inverse_pivot[i] * density[i] +
                         rates.left[i] * inverse_pivot[i] * density[i + 1]);
  }
  return density;
}

/// The change of density that a given flux brings about in the same step. The unknowns are the
/// masses that cross the faces, so rounding cannot create mass in a well.
class FluxResponse {
 public:
  FluxResponse(const Rates& rates, double inertia) : inverse_pivot_(rates.right.size()) {
    double share = 1;
    for (Index i = 0; i < inverse_pivot_.size(); ++i) {
      const double excess = inertia + rates.right[i] * share;
      inverse_pivot_[i] = 1 / (excess + rates.left[i]);
      share = excess * inverse_pivot_[i];
    }
    from_left_ = rates.right.cwiseProduct(inverse_pivot_);
    from_right_ = rates.left.cwiseProduct(inverse_pivot_);
  }

  VectorXd operator()(VectorXd flux) const {
    const Index faces = flux.size();
    double moved = 0;
    for (Index i = 0; i < faces; ++i) {
      flux[i] = moved = flushed(flux[i] * inverse_pivot_[i] + from_left_[i] * moved);
    }
    VectorXd change(faces + 1);
    moved = 0;
    for (Index i = faces - 1; i >= 0; --i) {
      const double entering = flushed(flux[i] + from_right_[i] * moved);
      change[i + 1] = entering - moved;
      moved = entering;
    }
    change[0] = -moved;
    return change;
  }

 private:
  VectorXd inverse_pivot_, from_left_, from_right_;
};

/// Solve u + apply(u) = source by GMRES. Eigen's own cannot be interrupted or grow as it goes.
template <class Apply>
std::optional<VectorXd> solve_shifted(const Apply& apply, const VectorXd& source,
                                      double tolerance) {
  // The basis may fill 160 MB, within these numbers of vectors.
  constexpr Index kBasisValues = 20'000'000;
  constexpr std::size_t kFewestVectors = 100, kMostVectors = 400;
  // A source this small moves nothing, and the squares in its norm are near underflow.
  constexpr double kNegligibleSource = 1e-100;
  const auto most =
      std::clamp<std::size_t>(kBasisValues / source.size(), kFewestVectors, kMostVectors);
  std::vector<double> residual{source.norm()};
  if (!std::isfinite(residual[0])) return std::nullopt;
  if (residual[0] < kNegligibleSource) return source;
  const double target = tolerance * residual[0];
  std::vector<VectorXd> basis{source / residual[0]};
  std::vector<VectorXd> triangle;
  std::vector<std::pair<double, double>> rotations;
  while (!(std::abs(residual.back()) <= target)) {
    const auto k = static_cast<Index>(triangle.size());
    if (basis.size() > most || !std::isfinite(residual.back())) return std::nullopt;
    VectorXd next = apply(basis.back());
    VectorXd column(k + 1);
    for (Index i = 0; i <= k; ++i) {
      column[i] = basis[i].dot(next);
      next -= column[i] * basis[i];
    }
    column[k] += 1;
    for (Index i = 0; i < k; ++i) {
      const auto [cosine, sine] = rotations[i];
      const double upper = cosine * column[i] + sine * column[i + 1];
      column[i + 1] = cosine * column[i + 1] - sine * column[i];
      column[i] = upper;
    }
    const double norm = next.norm();
    const double diagonal = std::hypot(column[k], norm);
    const auto [cosine, sine] = rotations.emplace_back(column[k] / diagonal, norm / diagonal);
    column[k] = diagonal;
    residual.push_back(-sine * residual[k]);
    residual[k] *= cosine;
    triangle.push_back(std::move(column));
    basis.emplace_back(next / std::max(norm, kTiny));
  }
  VectorXd solution = VectorXd::Zero(source.size());
  for (auto k = static_cast<Index>(triangle.size()) - 1; k >= 0; --k) {
    const double weight = residual[k] / triangle[k][k];
    for (Index i = 0; i < k; ++i) residual[i] -= weight * triangle[k][i];
    solution += weight * basis[k];
  }
  return solution;
}

}  // namespace

GradientFlow::GradientFlow(std::span<const double> potential, double step, double pressure,
                           double accuracy, const Control& control)
    : lowest_(std::ranges::min(potential)),
      potential_(VectorXd::Map(potential.data(), std::ssize(potential)).array() - lowest_),
      step_(step),
      pressure_(pressure),
      accuracy_(accuracy / (1 + pressure)),
      control_(control),
      repulsion_of_(potential_.size(), step, -2 * pressure) {}

FlowState GradientFlow::state_of(VectorXd density) {
  density /= density.sum() * step_;
  VectorXd repulsion = repulsion_of_(density);
  return {std::move(density), std::move(repulsion)};
}

std::optional<VectorXd> GradientFlow::euler_step(const FlowState& state, double duration) {
  control_.throw_if_stopped();
  const double inertia = step_ / duration * step_;
  const VectorXd rise = differences(potential_) + differences(state.repulsion);
  const Rates rates(rise);
  const VectorXd flux = rates.right.cwiseProduct(state.density.head(rise.size())) -
                        rates.left.cwiseProduct(state.density.tail(rise.size()));

  // The repulsion is stiff at high pressure, so the step takes its value at the end.
  const FluxResponse response(rates, inertia);
  const VectorXd face_density = mobility(rise, rates, state.density);
  const auto feedback = [&](const VectorXd& shift) {
    control_.throw_if_stopped();
    return repulsion_of_(response(face_density.cwiseProduct(differences(shift))));
  };
  const auto shift = solve_shifted(feedback, repulsion_of_(response(flux)), accuracy_);
  if (!shift) return std::nullopt;
  return drift_and_diffuse(Rates(rise + differences(*shift)), inertia, state.density);
}

GradientFlow::FreeEnergy GradientFlow::free_energy(const FlowState& state) const {
  const auto density = state.density.array();
  const Eigen::ArrayXd entropic = density.max(kTiny).log();
  const auto pair = state.repulsion.array() / 2;
  const double value = step_ * (density * (potential_.array() + entropic + pair)).sum();
  const double size = step_ * (density * (potential_.array() + entropic.abs() + pair.abs())).sum();
  return {lowest_ + value, kRoundingOfSum * (1 + pressure_ + size) + kRounding * std::abs(lowest_)};
}

double GradientFlow::distance_from_stationary(const FlowState& state) const {
  const Eigen::ArrayXd total = potential_ + state.repulsion;
  const Eigen::ArrayXd gibbs = (total.minCoeff() - total).max(-kLargestExponent).exp();
  return (gibbs / (gibbs.sum() * step_) - state.density.array()).abs().maxCoeff() /
         state.density.maxCoeff();
}

double GradientFlow::stationary_floor() const {
  const double length = step_ * static_cast<double>(potential_.size());
  const double noise = kRounding * (1 + pressure_ * (1 + std::abs(std::log(length))));
  constexpr double kFloorOverNoise = 30;  // At low pressure.
  return noise * (kFloorOverNoise + pressure_);
}

}  // namespace todaghd::relaxation
