#pragma once

#include <cstddef>

#include "todaghd/instruction_set.hpp"

// The eigenvectors U[m, l] = z_m scale_l / (pole_m - root_l) of a diagonal matrix plus a rank-one
// term, and products with them.
namespace todaghd::kernels {

/// Rows of the eigenvector matrix are kept in slabs of this height.
inline constexpr std::size_t kSlabRows = 32;
/// Columns of U are made and used in panels of this width.
inline constexpr std::size_t kPanelColumns = 6;
/// Arrays are read and written up to the next multiple of this length.
inline constexpr std::size_t kSecularPadding = 8;

/// Root l is `origin[l] + offset[l]`, with the nearest pole as origin, so that its distance from
/// every pole keeps full relative accuracy.
struct SecularView {
  std::size_t size;
  const double* pole;
  const double* z;
  const double* origin;
  const double* offset;
};

/// The roots that are being sought, each at a `distance` from the pole at one end of its gap.
struct Guesses {
  /// In ascending order.
  const std::size_t* root;
  /// That pole, its z^2, and 1 if the root lies above it or else -1.
  double *origin, *square, *side;
  /// From that pole to the other end of the gap, and to its neighbour on the other side.
  double *gap, *behind;
  double* distance;
  /// sum z_m^2 / (pole_m - x) over the other poles, and its derivative.
  double *value, *slope;
  /// One if the distance is exact to rounding error, or else zero.
  double* is_settled;
};

/// Find `value` and `slope` for guesses `begin` to `end`. `squares` holds z^2, padded with zeros.
template <InstructionSet>
void sum_other_poles(const SecularView& secular, const double* squares, std::size_t begin,
                     std::size_t end, const Guesses& guesses);

/// From those, take a step in each `distance`, which may leave the gap or be NaN.
template <InstructionSet>
void refine_roots(double rho, std::size_t count, const Guesses& guesses);

/// For m from `begin` to `end`, a common multiple of the |z_m| that make the roots exact.
template <InstructionSet>
void consistent_sizes(const SecularView& secular, std::size_t begin, std::size_t end,
                      double* sizes);

/// A matrix's first and last rows.
struct EndRows {
  double* first;
  double* last;
};

/// For l from `begin` to `end`, the scale that normalises column l, and entry l of `rows` times U.
template <InstructionSet>
void normalise_columns(const SecularView& secular, std::size_t begin, std::size_t end, EndRows rows,
                       double* scale, EndRows product);

/// Some columns of U, `stride` apart, and the largest magnitude in each row of them.
struct Panel {
  std::size_t stride;
  double* entries;
  double* peaks;
};

/// Fill `panel` with the columns numbered `roots[0]` to `roots[kPanelColumns - 1]`.
template <InstructionSet>
void fill_panel(const SecularView& secular, const double* scale, const std::size_t* roots,
                const Panel& panel);

/// sum_m `peaks[m] * panel.peaks[m]`, which no entry of the product can exceed.
template <InstructionSet>
double bound_product(const double* peaks, const Panel& panel);

/// List the m with `peaks[m] * panel.peaks[m] > threshold`, and return how many there are.
template <InstructionSet>
std::size_t select_terms(const double* peaks, const Panel& panel, double threshold, int* terms);

/// `product[c]` = sum over the listed m of `columns[m]` times entry (m, c) of the panel; each is
/// `kSlabRows` long. `peaks[c]` gets its largest magnitude.
template <InstructionSet>
void multiply_slab(const double* const* columns, const Panel& panel, const int* terms,
                   std::size_t count, double* const* product, double* peaks);

}  // namespace todaghd::kernels
