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

/// Vectors run along one ring, or else across a bundle of rings, with one ring in each lane. A
/// bundle holds the first site of every ring, then the second, and so on. A ring gets the same bits
/// either way.
struct Rings {
  double *r, *p;
  std::size_t sites;
  bool bundled;
};

/// The vectors that one site of a bundle fills, and the most lanes that they can have.
inline constexpr std::size_t kBundleVectors = 3;
inline constexpr std::size_t kLargestBundle = 8 * kBundleVectors;

/// The number of rings in a bundle.
template <InstructionSet>
std::size_t bundle_size();

/// Apply the stages to Toda rings. Each carries a disturbance one site further. The first site may
/// be a `wall`, which stays at rest.
template <InstructionSet>
void apply_stages(const Stage* stages, std::size_t count, const Rings& rings, bool wall);

/// Turn stretches r into couplings exp(-r / 2).
template <InstructionSet>
void stretches_to_couplings(double* values, std::size_t count);

/// out[n * stride + j] = (L^n)[j, j] for n up to `degree`. Reads `a` and `b` from
/// (degree + 1) / 2 + 1 sites before the first to as many after the last.
template <InstructionSet>
void diagonal_powers(const double* a, const double* b, std::size_t sites, int degree, double* out,
                     std::size_t stride);

}  // namespace todaghd::kernels
