#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

// Scale the couplings of a ring by sqrt(kappa). Its characteristic polynomial is then
// chi(z, kappa) = tr M - 2 kappa^(N/2) prod(a), where M is the product of its transfer matrices.
namespace todaghd::kernels {

/// Arrays of points are read and written up to the next multiple of this length.
inline constexpr std::size_t kTransferPadding = 8;

/// chi and its derivatives at kappa = 1. At each point, all are scaled by one power of two.
struct Characteristic {
  double* value;
  double* by_z;
  double* by_kappa;
  /// The summed sizes of the terms of the two derivatives, which bounds their cancellation.
  /// It is infinite if digits were lost to underflow.
  double* terms;
};

/// At the points `z[begin]` to `z[end - 1]`, for a ring with no entry larger than one.
template <InstructionSet>
void characteristic(const double* a, const double* b, std::size_t sites, const double* z,
                    std::size_t begin, std::size_t end, const Characteristic& chi);

}  // namespace todaghd::kernels
