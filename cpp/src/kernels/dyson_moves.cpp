#include "dyson_moves.hpp"

#include "simd.hpp"

namespace todaghd::kernels {
namespace {

/// Sixteen factors to a lane cannot underflow, and share one division and one logarithm.
constexpr std::size_t kBlock = 16 * kWidth;

/// A sum of d / (d^2 + softening), kept as one fraction.
struct SoftForce {
  Vec numerator{};
  Vec denominator = broadcast(1);

  [[gnu::always_inline]] void add(Vec distance, double softening) {
    const Vec square = distance * distance + softening;
    numerator = numerator * square + distance * denominator;
    denominator *= square;
  }
};

/// Sum by halves, which is a shorter chain than lane after lane.
[[gnu::always_inline]] inline double total(Vec value) {
  double lanes[kWidth];
  store(lanes, value);
  for (std::size_t half = kWidth / 2; half > 0; half /= 2) {
    for (std::size_t lane = 0; lane < half; ++lane) lanes[lane] += lanes[lane + half];
  }
  return lanes[0];
}

/// What a particle feels at one place.
struct Field {
  /// Of its repulsion, `log_weight` holds only the gain over the place that it came from.
  double log_weight;
  double force;
};

template <bool moved>
[[gnu::always_inline]] inline Field field_at(const LogGas& gas, double x, double from,
                                             double softening) {
  double potential = 0;
  double slope = 0;
  for (int k = gas.degree; k >= 0; --k) {
    slope = slope * x + potential;
    potential = potential * x + gas.coefficients[k];
  }
  Vec force{};
  Vec log_gain{};
  for (std::size_t start = 0; start < gas.particles; start += kBlock) {
    const std::size_t end = start + kBlock < gas.particles ? start + kBlock : gas.particles;
    SoftForce soft;
    Vec now = broadcast(1);
    Vec before = broadcast(1);
    for (std::size_t i = start; i < end; i += kWidth) {
      const Vec others = load(gas.positions + i);
      soft.add(x - others, softening);
      if constexpr (moved) {
        now *= x - others;
        before *= from - others;
      }
    }
    force += soft.numerator / soft.denominator;
    if constexpr (moved) log_gain += log(abs(now / before));
  }
  return {(moved ? gas.coupling * total(log_gain) : 0) - potential,
          gas.coupling * total(force) - slope};
}

double clamped(double value, double limit) {
  return value > limit ? limit : (value < -limit ? -limit : value);
}

}  // namespace

template <InstructionSet>
std::size_t diffuse_particles(const LogGas& gas, std::size_t first, std::size_t count, double step,
                              const double* normals, const double* uniforms) {
  // The proposal feels a force that is softened within one step's reach and cut off on a steep
  // wall, so that nothing is flung away. The test uses the true weight, and removes that bias.
  const double spread = __builtin_sqrt(2 * step);
  const double softening = step + 1e-18;
  const double longest_drift = 2 * spread;
  std::size_t accepted = 0;
  for (std::size_t k = 0; k < count; ++k) {
    double& position = gas.positions[first + k];
    const double from = position;
    position = kAbsentParticle;
    const Field here = field_at<false>(gas, from, from, softening);
    const double to = from + clamped(step * here.force, longest_drift) + spread * normals[k];
    const Field there = field_at<true>(gas, to, from, softening);
    const double back = (from - to - clamped(step * there.force, longest_drift)) / spread;
    const double log_ratio =
        there.log_weight - here.log_weight + (normals[k] * normals[k] - back * back) / 2;
    const bool accept = __builtin_log(uniforms[k]) < log_ratio;
    position = accept ? to : from;
    accepted += static_cast<std::size_t>(accept);
  }
  return accepted;
}

template <InstructionSet>
void jump_particles(const LogGas& gas, std::size_t first, std::size_t count, const double* targets,
                    const double* uniforms) {
  for (std::size_t k = 0; k < count; ++k) {
    double& position = gas.positions[first + k];
    const double from = position;
    // No jump leads back to such a place.
    if (from < -1 || from > 1) continue;
    position = kAbsentParticle;
    const double log_ratio = field_at<true>(gas, targets[k], from, 1).log_weight -
                             field_at<false>(gas, from, from, 1).log_weight;
    position = __builtin_log(uniforms[k]) < log_ratio ? targets[k] : from;
  }
}

template std::size_t diffuse_particles<kTarget>(const LogGas&, std::size_t, std::size_t, double,
                                                const double*, const double*);
template void jump_particles<kTarget>(const LogGas&, std::size_t, std::size_t, const double*,
                                      const double*);

}  // namespace todaghd::kernels
