#pragma once

#include <complex>
#include <cstddef>
#include <span>
#include <vector>

#include "kernels/recurrence.hpp"
#include "measuring/chebyshev/contour.hpp"
#include "todaghd/control.hpp"
#include "todaghd/ring.hpp"

namespace todaghd {

/// The determinant u of an open chain that grows site by site, at each point of a contour.
class Determinant {
 public:
  using Kernel = void(const kernels::RecurrenceTask&);
  /// Sums the derivatives of log u by z and by s.
  static void with_derivatives(const kernels::RecurrenceTask& task);
  /// Sums the derivative by s, and keeps the growth of u in place of the other.
  static void with_growth(const kernels::RecurrenceTask& task);

  /// Of no sites. The contour must outlive it.
  Determinant(const Contour& contour, Kernel& kernel);

  /// A closed path of k steps strays at most k/2 sites, so this much history makes moments exact.
  [[nodiscard]] std::size_t lead_in() const { return contour_->moments() / 2 + 2; }

  /// Append at most `kChunk` sites, and leave their scaled -c in `minus_c`.
  void append(const double* b, const double* c, std::size_t size, double* minus_c);
  /// Append `count` sites of the endlessly repeated ring, from site `first` on.
  void append(const Ring& ring, std::size_t first, std::size_t count, const Control& control);

  /// Forget all sites.
  void clear();
  /// Keep the sites as history, and let the sums start from here.
  void clear_sums();
  void add_sums_to(std::span<double> sums) const;

  [[nodiscard]] std::complex<double> at(kernels::Row row, std::size_t point) const {
    const std::size_t points = contour_->points();
    return {state_[row * points + point], state_[(row + 1) * points + point]};
  }
  /// The state from `row` to its end.
  [[nodiscard]] std::span<double> rows_from(kernels::Row row) {
    return std::span(state_).subspan(row * contour_->points());
  }

 private:
  const Contour* contour_;
  Kernel* kernel_;
  std::vector<double> state_;
};

}  // namespace todaghd
