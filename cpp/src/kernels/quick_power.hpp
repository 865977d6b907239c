#pragma once

// The exponential of the forces.

#include "pack.hpp"

namespace todaghd::kernels {
inline namespace TODAGHD_TARGET {

inline constexpr double kLog2E = 0x1.71547652b82fep0;

// exp(-r) = 2^(whole + fraction), to 1e-13 and in half the operations of `exp`. Updating the force
// by a factor instead would save little more, and be neither symplectic nor safe from underflow.
#ifdef __AVX512F__
// `whole` counts in sixteenths, whose powers fit in two registers.
inline constexpr double kRounder = 0x1.8p48;

/// A Chebyshev fit. scripts/kernel_coefficients.py makes it, and the sixteenths below.
template <class Real>
[[gnu::always_inline]] inline Real power_of_fraction(const Real& fraction) {
  return horner(fraction, 1.0000000000000044, 0.6931471805599457, 0.24022650687646874,
                0.0555041086566393, 0.009618354747407538, 0.0013333781576784268);
}

[[gnu::always_inline]] inline Vec times_power_of_whole(Vec value, Vec rounded) {
  constexpr Vec kLow = {1.0,
                        1.0442737824274138,
                        1.0905077326652577,
                        1.1387886347566916,
                        1.189207115002721,
                        1.241857812073484,
                        1.2968395546510096,
                        1.3542555469368927};
  constexpr Vec kHigh = {1.4142135623730951, 1.4768261459394993, 1.5422108254079407,
                         1.6104903319492543, 1.681792830507429,  1.7562521603732995,
                         1.8340080864093424, 1.9152065613971474};
  const Vec sixteenths = _mm512_permutex2var_pd(kLow, bit_cast<__m512i>(rounded), kHigh);
  return _mm512_maskz_scalef_pd(0xFF, value * sixteenths, rounded - kRounder);
}
#else
inline constexpr double kRounder = 0x1.8p52;

/// A rational fit through Chebyshev's nodes, which gives work to the idle divider.
/// scripts/kernel_coefficients.py makes it.
template <class Real>
[[gnu::always_inline]] inline Real power_of_fraction(const Real& fraction) {
  const Real square = fraction * fraction;
  const Real even = (square + 375.02158105727983) * square + 7285.732079648878;
  const Real odd = fraction * (square * 28.87555955535764 + 2525.042324661157);
  return (even + odd) / (even - odd);
}

[[gnu::always_inline]] inline Vec times_power_of_whole(Vec value, Vec rounded) {
  return as_real(as_bits(value) + (as_bits(rounded) << 52));
}
#endif

template <std::size_t size>
[[gnu::always_inline]] inline auto times_power_of_whole(const Pack<Vec, size>& value,
                                                        const Pack<Vec, size>& rounded) {
  Pack<Vec, size> result;
  for (std::size_t i = 0; i < size; ++i) {
    result.parts[i] = times_power_of_whole(value.parts[i], rounded.parts[i]);
  }
  return result;
}

/// 2^x in one go. It saturates short of subnormal and of infinite numbers.
template <class Real>
[[gnu::always_inline]] inline Real quick_power(const Real& x) {
  const Real clamped = min(max(x, broadcast(-800)), broadcast(1000));
  const Real whole = clamped + kRounder;
  return times_power_of_whole(power_of_fraction(clamped - (whole - kRounder)), whole);
}

}  // namespace TODAGHD_TARGET
}  // namespace todaghd::kernels
