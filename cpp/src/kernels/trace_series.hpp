#pragma once

// Everything is a power series in w. If det(1 - w L) = (1 - f(w)) times a factor that a move
// leaves alone, Newton's identities turn f into the part of each tr L^k that the move changes.

#include "pack.hpp"
#include "sweep.hpp"

namespace todaghd::kernels {
inline namespace TODAGHD_TARGET {

inline constexpr int kTerms = kMaxDegree + 1;

/// Matrix entries in the units of the coefficients.
class Units {
 public:
  explicit Units(const SweepTask& task) : centre_(task.centre), inverse_(1 / task.scale) {}
  [[nodiscard, gnu::always_inline]] Lanes site(const Lanes& b) const {
    return (b - centre_) * inverse_;
  }
  /// The floor changes no energy, and keeps slow subnormal numbers out of the series.
  [[nodiscard, gnu::always_inline]] Lanes bond(const Lanes& a_squared) const {
    return a_squared * (inverse_ * inverse_) + 1e-40;
  }

 private:
  double centre_, inverse_;
};

/// sum_k v_k p_k, where the p_k are the power sums that belong to 1 - f(w).
template <class Number>
[[gnu::always_inline]] inline Lanes energy_of(const Lanes* f, const Number* v, int degree) {
  Lanes p[kTerms];
  p[1] = f[1];
  Lanes energy = v[1] * p[1];
#pragma GCC unroll 6
  for (int k = 2; k <= degree; ++k) {
    Lanes power = static_cast<double>(k) * f[k];
#pragma GCC unroll 6
    for (int i = k - 1; i > 0; --i) power = power + f[i] * p[k - i];
    p[k] = power;
    energy = energy + v[k] * power;
  }
  return energy;
}

/// One more site on a half-line: next = 1 / (1 - w site - w^2 bond previous). Both series begin
/// with 1, except that an empty half-line is zero.
[[gnu::always_inline]] inline void extend(Lanes* next, const Lanes* previous, const Lanes& site,
                                          const Lanes& bond, int terms) {
  next[0] = all_lanes(1);
  if (terms > 1) next[1] = site;
#pragma GCC unroll 6
  for (int k = 2; k < terms; ++k) {
    Lanes inner = previous[k - 2];
#pragma GCC unroll 6
    for (int i = k - 1; i >= 2; --i) inner = inner + previous[i - 2] * next[k - i];
    next[k] = site * next[k - 1] + bond * inner;
  }
}

/// The part of tr V(L) that depends on a site and on its `bond` to the `right` half-line.
/// `from_left` is the left half-line times its bond.
template <class Number>
[[gnu::always_inline]] inline Lanes site_energy(const Lanes* from_left, const Lanes& site,
                                                const Lanes& bond, const Lanes* right,
                                                const Number* v, int degree) {
  Lanes f[kTerms];
  f[1] = site;
  f[2] = from_left[0] + bond;
#pragma GCC unroll 6
  for (int k = 3; k <= degree; ++k) f[k] = from_left[k - 2] + bond * right[k - 2];
  return energy_of(f, v, degree);
}

}  // namespace TODAGHD_TARGET
}  // namespace todaghd::kernels
