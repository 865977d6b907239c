#pragma once

#include <cstddef>
#include <vector>

#include "kernels/secular.hpp"
#include "todaghd/control.hpp"

namespace todaghd {

/// The eigensystem of diag(pole) + rho z z^T. Its eigenvalues are the roots of the secular equation
/// 1 + rho sum_m z_m^2 / (pole_m - x) = 0, one above each pole.
class Secular {
 public:
  Secular() = default;

  /// The poles ascend strictly and lie within +-100, rho is positive, and no z is negligible.
  /// `first` and `last` are two rows, which are multiplied by the matrix of eigenvectors.
  Secular(std::vector<double> pole, std::vector<double> z, double rho, std::vector<double>& first,
          std::vector<double>& last, const Control& control);

  std::size_t size() const { return size_; }
  std::size_t padded_size() const { return pole_.size(); }
  double root(std::size_t l) const { return origin_[l] + offset_[l]; }

  /// Eigenvector l is `scale()[l] * z / (pole - root(l))`.
  const std::vector<double>& scale() const { return scale_; }

  kernels::SecularView view() const {
    return {size_, pole_.data(), z_.data(), origin_.data(), offset_.data()};
  }

 private:
  /// Where a root is sought: at a distance from the pole just below it, or from that just above.
  struct Guess {
    std::size_t root = 0, pole = 0;
    double distance = 0;

    double side() const { return pole == root ? 1 : -1; }
  };

  void find_roots(double rho, const Control& control);
  void find_roots_together(double rho, const Control& control);
  bool refine(Guess& guess, double value, double slope);
  void find_root(std::size_t l, double rho, std::vector<double>& distance);
  void bisect_root(std::size_t l, double rho);
  void make_z_consistent(const Control& control);
  void normalise(std::vector<double>& first, std::vector<double>& last, const Control& control);

  std::size_t size_ = 0;
  std::vector<double> pole_, z_, origin_, offset_, scale_;
};

}  // namespace todaghd
