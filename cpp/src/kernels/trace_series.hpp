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

/// Calls `use(k, x_k)` for k from 1 to an even `last`, where x = source / (1 - f). The terms of f
/// are `term(k)`, and those of the source are `weight(k)` times them.
///
/// Loops this short would spend more on counting than on arithmetic. So they are unrolled up to the
/// highest degree and left early, and one stretch of straight code serves every degree.
template <class Term, class Weight, class Use>
[[gnu::always_inline]] inline void divide(const Term& term, const Weight& weight, const Use& use,
                                          int last) {
  Vec f[kTerms], x[kTerms];
#pragma GCC unroll 16
  for (int k = 1; k < kMaxDegree; k += 2) {
    if (k > last) break;
    f[k] = term(k);
    f[k + 1] = term(k + 1);
    Vec odd = weight(k) * f[k];
    Vec even = weight(k + 1) * f[k + 1];
    // A long sum is split in two, which halves the wait for it, until its newest terms are due.
    const int join = k > 5 ? k - 2 : 0;
    Vec spare_odd{}, spare_even{};
#pragma GCC unroll 32
    for (int i = 1; i < k; ++i) {
      if (i == join) {
        odd += spare_odd;
        even += spare_even;
      }
      const bool is_spare = i < join && i % 2 == 1;
      (is_spare ? spare_odd : odd) += f[k - i] * x[i];
      (is_spare ? spare_even : even) += f[k + 1 - i] * x[i];
    }
    x[k] = odd;
    x[k + 1] = even + f[1] * odd;
    use(k, x[k]);
    use(k + 1, x[k + 1]);
  }
}

/// `extend` for one part of the lanes.
[[gnu::always_inline]] inline void extend_part(std::size_t i, Lanes* next, const Lanes* previous,
                                               Vec site, Vec bond, int terms) {
  divide([&](int k) { return k == 1 ? site : bond * previous[k - 2].parts[i]; },
         [](int) { return 1.0; }, [&](int k, Vec x) { next[k].parts[i] = x; }, terms - 1);
}

/// `site_energy` for one part of the lanes: sum_k v_k p_k, where p = w f' / (1 - f).
template <class Number>
[[gnu::always_inline]] inline Vec energy_part(std::size_t i, const Lanes* from_left, Vec site,
                                              Vec bond, const Lanes* right, const Number* v,
                                              int degree) {
  Vec energy{};
  divide(
      [&](int k) {
        return k == 1 ? site : from_left[k - 2].parts[i] + bond * right[k - 2].parts[i];
      },
      [](int k) { return static_cast<double>(k); },
      [&](int k, Vec p) { energy += part(v[k], i) * p; }, degree);
  return energy;
}

/// `kDegree` is zero if it is known only at run time. The unrolled code is then long, so all
/// callers share one copy of `function`.
template <int kDegree, auto function, class... Arguments>
[[gnu::always_inline]] inline auto call(Arguments... arguments) {
  if constexpr (kDegree > 0) {
    return function(arguments...);
  } else {
    return [](Arguments... same)
               __attribute__((noinline)) { return function(same...); }(arguments...);
  }
}

/// One more site on a half-line: next = 1 / (1 - w site - w^2 bond previous), to an odd number of
/// `terms`. It reads two fewer of `previous`. An empty half-line is zero.
template <int kDegree>
[[gnu::always_inline]] inline void extend(Lanes* next, const Lanes* previous, const Lanes& site,
                                          const Lanes& bond, int terms) {
  next[0] = all_lanes(1);
  for (std::size_t i = 0; i < kParts; ++i)
    call<kDegree, extend_part>(i, next, previous, site.parts[i], bond.parts[i], terms);
}

/// The part of tr V(L) that depends on a site and on its `bond` to the `right` half-line.
/// `from_left` is the left half-line times its bond.
template <int kDegree, class Number>
[[gnu::always_inline]] inline Lanes site_energy(const Lanes* from_left, const Lanes& site,
                                                const Lanes& bond, const Lanes* right,
                                                const Number* v, int degree) {
  Lanes energy;
  for (std::size_t i = 0; i < kParts; ++i) {
    energy.parts[i] = call<kDegree, energy_part<Number>>(i, from_left, site.parts[i], bond.parts[i],
                                                         right, v, degree);
  }
  return energy;
}

}  // namespace TODAGHD_TARGET
}  // namespace todaghd::kernels
