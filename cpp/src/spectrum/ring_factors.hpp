#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "spectrum/secular.hpp"
#include "todaghd/control.hpp"

namespace todaghd {

struct Level {
  double eigenvalue;
  /// The number of its eigenvector.
  std::size_t column;
};

/// A plane rotation of two columns.
struct Rotation {
  std::size_t x, y;
  double cosine, sine;

  void apply(double& in_x, double& in_y) const {
    const double rotated = cosine * in_x + sine * in_y;
    in_y = cosine * in_y - sine * in_x;
    in_x = rotated;
  }
};

/// What restoring one bond does to the eigenvectors on the sites from `begin` to `end`: first the
/// rotations, then the listed columns are multiplied by the secular problem's eigenvectors.
struct Merge {
  std::size_t begin, end;
  std::vector<Rotation> rotations;
  std::vector<std::size_t> columns;
  Secular secular;
};

/// The sites in each block that LAPACK diagonalises whole.
inline constexpr std::size_t kBlockSites = 8;

/// A ring's eigenvalues, and its matrix of eigenvectors as a product that is not yet formed.
struct RingFactors {
  /// One for each column, in no order.
  std::vector<double> eigenvalues;
  /// The first factor is block diagonal. Each column has the `kBlockSites` entries of its own
  /// block.
  std::vector<double> blocks;
  std::vector<Merge> merges;

  /// The last merge has only its roots, which may be all that is needed. This gives it vectors.
  void complete(const Control& control);
};

/// Cuppen's divide and conquer, with one more merge for the corner. The largest entry of `a` and
/// `b` must be about one, since what lies below the rounding error of one is neglected.
RingFactors factor_ring(std::span<const double> a, std::span<const double> b,
                        const Control& control);

}  // namespace todaghd
