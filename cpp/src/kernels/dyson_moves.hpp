#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

namespace todaghd::kernels {

/// A particle this far off exerts no force, and rounding hides any move from it.
inline constexpr double kAbsentParticle = 0x1p60;

/// The weight exp(-sum V(x_j)) prod_{i<j} |x_i - x_j|^coupling, for positions of order one.
struct LogGas {
  /// Filled up to a multiple of eight with `kAbsentParticle`.
  double* positions;
  std::size_t particles;
  /// Of V, ascending.
  const double* coefficients;
  int degree;
  double coupling;
};

/// Move `count` particles from `first` on, each by a Metropolis-adjusted Langevin step with its
/// own normal and uniform number. Return how many did move.
template <InstructionSet>
std::size_t diffuse_particles(const LogGas& gas, std::size_t first, std::size_t count, double step,
                              const double* normals, const double* uniforms);

/// Offer the same particles a jump to `targets`, which are uniform in [-1, 1].
template <InstructionSet>
void jump_particles(const LogGas& gas, std::size_t first, std::size_t count, const double* targets,
                    const double* uniforms);

}  // namespace todaghd::kernels
