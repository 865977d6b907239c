#pragma once

#include <cstddef>

#include "base/random.hpp"
#include "todaghd/instruction_set.hpp"

// Arrays of random numbers, the same to the bit on every instruction set.
namespace todaghd::kernels {

template <InstructionSet>
void fill_uniform(RandomState& state, double* out, std::size_t count);

template <InstructionSet>
void fill_normal(RandomState& state, double mean, double deviation, double* out, std::size_t count);

/// Gamma(shape, scale) variates and minus their logarithms, which survive where they underflow.
template <InstructionSet>
void fill_gamma(RandomState& state, double shape, double scale, double* out, double* minus_log,
                std::size_t count);

}  // namespace todaghd::kernels
