#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

namespace todaghd::kernels {

/// The arrays of these kernels reach this far past their last site.
inline constexpr std::size_t kRingPadding = 104;

inline constexpr int kMaxPower = 32;

/// Free flight for the time `flight`, then the forces for the time `kick`.
struct Stage {
  double flight, kick;
};

/// Apply the stages to one ring. Each carries a disturbance one site further.
template <InstructionSet>
void apply_stages(const Stage* stages, std::size_t count, double* r, double* p, std::size_t sites);

/// Turn stretches r into couplings exp(-r / 2).
template <InstructionSet>
void stretches_to_couplings(double* values, std::size_t count);

/// out[n * stride + j] = (L^n)[j, j] for n up to `degree`. Reads `a` and `b` from
/// (degree + 1) / 2 + 1 sites before the first to as many after the last.
template <InstructionSet>
void diagonal_powers(const double* a, const double* b, std::size_t sites, int degree, double* out,
                     std::size_t stride);

}  // namespace todaghd::kernels
