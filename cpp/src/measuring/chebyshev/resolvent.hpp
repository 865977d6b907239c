#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <utility>

#include "measuring/chebyshev/contour.hpp"
#include "todaghd/meter.hpp"

namespace todaghd {

/// Accumulates rings into sums on a contour. The step from those to the Chebyshev moments is
/// linear, so it is taken once, after summing over rings.
class Resolvent {
 public:
  explicit Resolvent(Contour contour) : contour_(std::move(contour)) {}
  virtual ~Resolvent() = default;

  [[nodiscard]] const Contour& contour() const { return contour_; }

  /// The interval must hold the ring.
  virtual void add(const Ring& ring, std::span<double> sums, const Control& control) const = 0;
  /// `eigenvalues` is the number of them behind the sums, which not every kind of sum tells.
  [[nodiscard]] virtual Moments moments(std::span<const double> sums,
                                        [[maybe_unused]] double eigenvalues) const {
    return {contour_.q_moments(sums), contour_.j_moments(sums)};
  }

 private:
  Contour contour_;
};

/// The accumulator whose sums the plan calls for, on rings of this length.
std::unique_ptr<const Resolvent> make_resolvent(const Plan& plan, std::size_t sites);

/// The value of `Plan::logarithmic` that is fastest and keeps the accuracy.
bool takes_logarithms(std::size_t moments, std::size_t sites);

}  // namespace todaghd
