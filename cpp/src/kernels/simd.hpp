#pragma once

// For the files of this folder alone. They include no Eigen and no standard containers, whose
// inline functions the linker would share between instruction sets.

#include <cstddef>
#include <cstdint>

#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "todaghd/instruction_set.hpp"

namespace todaghd::kernels {
inline namespace TODAGHD_TARGET {

inline constexpr InstructionSet kTarget = InstructionSet::TODAGHD_TARGET;

#if defined(__AVX512F__)
inline constexpr std::size_t kWidth = 8;
#elif defined(__AVX2__)
inline constexpr std::size_t kWidth = 4;
#else
inline constexpr std::size_t kWidth = 2;
#endif

using Vec = double __attribute__((vector_size(8 * kWidth)));
using Bits = std::uint64_t __attribute__((vector_size(8 * kWidth)));
using Mask = decltype(Vec{} < Vec{});

template <class To, class From>
[[gnu::always_inline]] inline To bit_cast(From value) {
  return __builtin_bit_cast(To, value);
}

[[gnu::always_inline]] inline Vec broadcast(double value) { return value - Vec{}; }

[[gnu::always_inline]] inline Vec load(const double* source) {
  Vec value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

[[gnu::always_inline]] inline void store(double* target, Vec value) {
  __builtin_memcpy(target, &value, sizeof value);
}

[[gnu::always_inline]] inline Bits as_bits(Vec value) { return bit_cast<Bits>(value); }
[[gnu::always_inline]] inline Vec as_real(Bits bits) { return bit_cast<Vec>(bits); }

[[gnu::always_inline]] inline Vec select(Mask where, Vec a, Vec b) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return _mm256_blendv_pd(b, a, bit_cast<Vec>(where));  // GCC would first compare the mask again.
#elif defined(__SSE2__) && !defined(__AVX512F__)
  return bit_cast<Vec>((where & bit_cast<Mask>(a)) | (~where & bit_cast<Mask>(b)));
#else
  return where ? a : b;
#endif
}

[[gnu::always_inline]] inline bool any(Mask where) {
#if defined(__AVX512F__)
  return _mm512_movepi64_mask(bit_cast<__m512i>(where)) != 0;
#elif defined(__AVX2__)
  return _mm256_movemask_pd(bit_cast<Vec>(where)) != 0;
#elif defined(__SSE2__)
  return _mm_movemask_pd(bit_cast<Vec>(where)) != 0;
#else
  auto all = where[0];
  for (std::size_t lane = 1; lane < kWidth; ++lane) all |= where[lane];
  return all != 0;
#endif
}

/// Store the lanes whose `sign` is not negative side by side, and count them. It may write a whole
/// vector.
[[gnu::always_inline]] inline std::size_t store_kept(double* target, Vec values, Vec sign) {
#ifdef __AVX512F__
  const __mmask8 kept = _mm512_cmp_pd_mask(sign, Vec{}, _CMP_GE_OQ);
  store(target, _mm512_mask_compress_pd(values, kept, values));
  return __builtin_popcount(kept);
#else
  std::size_t count = 0;
  for (std::size_t lane = 0; lane < kWidth; ++lane) {
    target[count] = values[lane];
    count += static_cast<std::size_t>(sign[lane] >= 0);
  }
  return count;
#endif
}

// Both give b if either is NaN. GCC makes two instructions of the plain forms.
[[gnu::always_inline]] inline Vec min(Vec a, Vec b) {
#if defined(__AVX512F__)
  return _mm512_maskz_min_pd(0xFF, a, b);
#elif defined(__AVX2__)
  return _mm256_min_pd(a, b);
#elif defined(__SSE2__)
  return _mm_min_pd(a, b);
#else
  return a < b ? a : b;
#endif
}

[[gnu::always_inline]] inline Vec max(Vec a, Vec b) {
#if defined(__AVX512F__)
  return _mm512_maskz_max_pd(0xFF, a, b);
#elif defined(__AVX2__)
  return _mm256_max_pd(a, b);
#elif defined(__SSE2__)
  return _mm_max_pd(a, b);
#else
  return a > b ? a : b;
#endif
}

[[gnu::always_inline]] inline Vec abs(Vec value) {
  return as_real(as_bits(value) & 0x7FFFFFFFFFFFFFFF);
}

[[gnu::always_inline]] inline double sum(Vec value) {
  double total = 0;
  for (std::size_t lane = 0; lane < kWidth; ++lane) total += value[lane];
  return total;
}

[[gnu::always_inline]] inline Vec sqrt(Vec value) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_pd(0xFF, value);
#elif defined(__AVX2__)
  return _mm256_sqrt_pd(value);
#else
  return Vec{__builtin_sqrt(value[0]), __builtin_sqrt(value[1])};
#endif
}

/// The last lane of `before`, then all but the last of `here`.
[[gnu::always_inline]] inline Vec left_neighbours(Vec before, Vec here) {
#if defined(__AVX512F__)
  return bit_cast<Vec>(
      _mm512_maskz_alignr_epi64(0xFF, bit_cast<__m512i>(here), bit_cast<__m512i>(before), 7));
#elif defined(__AVX2__)
  return _mm256_shuffle_pd(_mm256_permute2f128_pd(before, here, 0x21), here, 0b0101);
#else
  return Vec{before[1], here[0]};
#endif
}

/// All but the first lane of `here`, then the first of `after`.
[[gnu::always_inline]] inline Vec right_neighbours(Vec here, Vec after) {
#if defined(__AVX512F__)
  return bit_cast<Vec>(
      _mm512_maskz_alignr_epi64(0xFF, bit_cast<__m512i>(after), bit_cast<__m512i>(here), 1));
#elif defined(__AVX2__)
  return _mm256_shuffle_pd(here, _mm256_permute2f128_pd(here, after, 0x21), 0b0101);
#else
  return Vec{here[1], after[0]};
#endif
}

/// Keeps the compiler from fusing a result into a later sum, which would lengthen the wait for it.
template <class Vector>
[[gnu::always_inline]] inline Vector rounded(Vector value) {
#ifdef __SSE2__
  asm("" : "+v"(value));
#elif defined(__aarch64__)
  asm("" : "+w"(value));
#endif
  return value;
}

// What follows takes a `Vec`, or a `Pack` of them.

/// c0 + c1 x + c2 x^2 + ...
template <class Real, class... Rest>
[[gnu::always_inline]] inline Real horner(const Real& x, double first, double second,
                                          Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return first + x * second;
  } else {
    return first + x * horner(x, second, rest...);
  }
}

inline constexpr double kLog2High = 0x1.62e42fee00000p-1;
inline constexpr double kLog2Low = 0x1.a39ef35793c76p-33;

/// Natural logarithm of positive, normal numbers, to a few units in the last place.
template <class Real>
[[gnu::always_inline]] inline Real log(const Real& x) {
  constexpr std::uint64_t kRootHalf = 0x3FE6A09E667F3BCD;
  const auto shifted = as_bits(x) + (0x3FF0000000000000 - kRootHalf);
  const Real exponent = as_real((shifted >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
  const Real mantissa = as_real((shifted & 0x000FFFFFFFFFFFFF) + kRootHalf);
  const Real s = (mantissa - 1) / (mantissa + 1);
  const Real s2 = s * s;
  const Real s4 = s2 * s2;
  const Real atanh_series = horner(s4, 2.0, 2.0 / 5, 2.0 / 9, 2.0 / 13, 2.0 / 17) +
                            s2 * horner(s4, 2.0 / 3, 2.0 / 7, 2.0 / 11, 2.0 / 15, 2.0 / 19);
  return exponent * (kLog2High + kLog2Low) + s * atanh_series;
}

/// Exponential, to a few units in the last place. It is zero below -708 and saturates above 709.
template <class Real>
[[gnu::always_inline]] inline Real exp(const Real& x) {
  constexpr double kRounder = 0x1.8p52 + 1023;
  const Real clamped = min(max(x, broadcast(-708)), broadcast(709));
  const Real rounded = clamped * 0x1.71547652b82fep0 + kRounder;
  const Real octaves = rounded - kRounder;
  const Real r = (clamped - octaves * kLog2High) - octaves * kLog2Low;
  const Real r2 = r * r;
  const Real taylor =
      horner(r2, 1.0, 1.0 / 2, 1.0 / 24, 1.0 / 720, 1.0 / 40320, 1.0 / 3628800, 1.0 / 479001600) +
      r * horner(r2, 1.0, 1.0 / 6, 1.0 / 120, 1.0 / 5040, 1.0 / 362880, 1.0 / 39916800);
  return select(x < -708, Vec{}, taylor * as_real(as_bits(rounded) << 52));
}

}  // namespace TODAGHD_TARGET
}  // namespace todaghd::kernels
