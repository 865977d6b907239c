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

/// Points `origin + offset`, each with a pole as its origin.
struct Probes {
  const double* origin;
  const double* offset;
  double* value;
  double* slope;
};

/// At probes `begin` to `end`: sum z_m^2 / (pole_m - x) over the other poles, and its derivative.
template <InstructionSet>
void sum_other_poles(const SecularView& secular, std::size_t begin, std::size_t end,
                     const Probes& probes);

/// For m from `begin` to `end`, a common multiple of the z_m^2 that make the roots exact.
template <InstructionSet>
void consistent_squares(const SecularView& secular, std::size_t begin, std::size_t end,
                        double* squares);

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
