#pragma once

#include <cstddef>
#include <vector>

#include "spectrum/secular.hpp"

namespace todaghd {

/// The product with the eigenvectors of a secular problem, in a time linear in its size: a fast
/// multipole method. Poles and roots are sorted into nested boxes, and between boxes that lie well
/// apart 1 / (pole - root) is interpolated at Chebyshev nodes.
class Multipoles {
 public:
  explicit Multipoles(const Secular& secular);

  /// `product[l]` = sum_m `columns[m]` U[m, l], and `peaks[l]` its largest magnitude. Each is
  /// `kSlabRows` long, and a null column counts as zero.
  void multiply(const double* const* columns, double* const* product, double* peaks);

  /// Some targets in a row, as linear combinations of sources. Slots are numbered through the
  /// columns, then the product, then the nodes of the boxes.
  struct Step {
    std::size_t first_target, targets;
    std::vector<std::size_t> sources;
    /// A row for each target, and rows of zeros to fill the last panel.
    std::vector<double> weights;
  };

 private:
  struct alignas(64) Slot {
    double values[kernels::kSlabRows];
  };

  template <InstructionSet set>
  void take(Step& step, double* const* product, double* peaks);

  std::size_t size_;
  std::vector<Step> steps_;
  std::vector<Slot> nodes_;
  /// Work space: where each slot lies, and which sources of a step are not zero.
  std::vector<const double*> slots_, sources_;
  std::vector<int> terms_;
};

}  // namespace todaghd
