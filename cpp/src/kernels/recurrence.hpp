#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

// The three-term recurrence u_j = (z - b_j) u_{j-1} - s c_j u_{j-2} for determinants of open
// chains, where c_j is the square of the bond that leads to site j.
namespace todaghd::kernels {

/// The number of points z is a multiple of this.
inline constexpr std::size_t kPointBlock = 8;

/// The state at each point, as complex numbers: a row of real parts, then one of imaginary parts.
/// It is kept normalised so that the newest u is 1 and its derivatives are 0.
enum Row : std::size_t {
  /// Running sums of d log u / dz and -d log u / d log s.
  kSumQ = 0,
  kSumJ = 2,
  /// The u before the newest, and its derivatives.
  kOlder = 4,
  kOlderDz = 6,
  kOlderDs = 8,
  /// The factor of the latest normalisation.
  kFactor = 10,
  kStateRows = 12
};

struct RecurrenceTask {
  const double *b, *minus_c;
  std::size_t sites;
  /// Sites between normalisations.
  std::size_t stride;
  /// A row of real parts, then one of imaginary parts.
  const double* z;
  std::size_t points;
  double* state;
};

template <InstructionSet>
void run_recurrence(const RecurrenceTask& task);

/// b -> (b - centre) scale and c -> -c scale^2.
template <InstructionSet>
void rescale(const double* b, const double* c, std::size_t count, double centre, double scale,
             double* b_out, double* minus_c);

/// The same recurrence at both real ends of an interval, for Sturm's test.
struct SturmState {
  /// u_{j-1} / u_j at the lower and the upper end.
  double ratio[2] = {0, 0};
  /// Whether every u so far has been positive.
  bool positive[2] = {true, true};
};

template <InstructionSet>
void run_sturm(const double* b, const double* c, std::size_t count, double low, double high,
               SturmState& state);

}  // namespace todaghd::kernels
