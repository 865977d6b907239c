#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "kernels/spectrum/secular.hpp"
#include "todaghd/control.hpp"

namespace todaghd {

/// The eigensystem of diag(pole) + rho z z^T. Its eigenvalues are the roots of the secular equation
/// 1 + rho sum_m z_m^2 / (pole_m - x) = 0, one above each pole.
class Secular {
 public:
  Secular() = default;

  /// Find the roots. The poles ascend strictly and lie within +-100, rho is positive, and no z is
  /// negligible. A root that has not settled after `most_steps` is found by bisection.
  Secular(std::span<const double> pole, std::span<const double> z, double rho,
          const Control& control, int most_steps = 40);

  /// Find the eigenvectors too. `first` and `last` are two rows, which are
  /// multiplied by the matrix of them.
  void find_vectors(std::span<double> first, std::span<double> last, const Control& control);

  std::size_t size() const { return size_; }
  std::size_t padded_size() const { return pole_.size(); }
  /// How many roots the iteration left to bisection.
  std::size_t bisected() const { return bisected_; }
  double root(std::size_t l) const { return origin_[l] + offset_[l]; }

  /// Eigenvector l is `scale()[l] * z / (pole - root(l))`.
  const std::vector<double>& scale() const { return scale_; }

  kernels::SecularView view() const {
    return {size_, pole_.data(), z_.data(), origin_.data(), offset_.data()};
  }

 private:
  void find_roots(double rho, int most_steps, const Control& control);
  void bisect_root(std::size_t l, double rho);

  std::size_t size_ = 0, bisected_ = 0;
  std::vector<double> pole_, z_, origin_, offset_, scale_;
};

}  // namespace todaghd
