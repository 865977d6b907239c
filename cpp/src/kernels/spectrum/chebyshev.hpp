#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

namespace todaghd::kernels {

/// Add sum_l T_k(y_l) to `q[k]` and sum_l w_l T_k(y_l) to `j[k]`, for each k below `moments`.
template <InstructionSet>
void add_chebyshev(const double* y, const double* w, std::size_t count, std::size_t moments,
                   double* q, double* j);

}  // namespace todaghd::kernels
