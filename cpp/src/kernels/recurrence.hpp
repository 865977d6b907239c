#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

// The three-term recurrence u_j = (z - b_j) u_{j-1} - s c_j u_{j-2} for determinants of open
// chains, where c_j is the square of the bond that leads to site j.
namespace todaghd::kernels {

/// Added to every squared bond: it changes no sum, and keeps slow subnormal numbers away.
inline constexpr double kBondFloor = 1e-60;

/// The number of points z is a multiple of the first, and at least the second.
inline constexpr std::size_t kPointBlock = 8, kFewestPoints = 16;
/// The most sites between normalisations.
inline constexpr std::size_t kLongestStride = 128;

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
  /// For `run_growth`: the product of all normalisations' u, less the power of two in the last row.
  kGrowth = 12,
  kOctaves = 14,
  kStateRows = 15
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

/// The same without the derivative by z, in two thirds of the operations. It keeps `kGrowth`.
template <InstructionSet>
void run_growth(const RecurrenceTask& task);

/// The growth of u over some sites, less that of a chain with no entries, is exp(F).
struct GrowthTask {
  const double* state;
  std::size_t points;
  /// Of that empty chain: the logarithm of the modulus, and at each point the phase modulo pi.
  double log_modulus;
  const double* phases;
  /// sum_k sin(pi k m / points) / points over 0 < k < points, for m from -points to 2 points.
  const double* sine_sums;
};

/// Add F to `sums`, a row of real and one of imaginary parts. The phase is known only modulo pi,
/// but F is a power series with real coefficients, so its real part tells the imaginary one nearly.
/// `room` holds one row.
template <InstructionSet>
void add_log_growth(const GrowthTask& task, double* room, double* sums);

/// b -> (b - centre) scale and c -> -c scale^2.
template <InstructionSet>
void rescale(const double* b, const double* c, std::size_t count, double centre, double scale,
             double* b_out, double* minus_c);

}  // namespace todaghd::kernels
