#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

// Tests that an interval holds the spectrum. c[j] is the square of the bond that leads to site j.
namespace todaghd::kernels {

/// The recurrence of determinants at both real ends of an interval, for Sturm's test.
struct SturmState {
  /// u_{j-1} / u_j at the lower and the upper end.
  double ratio[2] = {0, 0};
  /// Whether every u so far has been positive.
  bool positive[2] = {true, true};
};

/// Whether (end - b_j) (end - b_j-1) > 4 c_j at both ends, with every b between them. The ends then
/// lie outside the spectrum. It reads b[-1].
template <InstructionSet>
bool is_well_inside(const double* b, const double* c, std::size_t count, double low, double high);

template <InstructionSet>
void run_sturm(const double* b, const double* c, std::size_t count, double low, double high,
               SturmState& state);

}  // namespace todaghd::kernels
