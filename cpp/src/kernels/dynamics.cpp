#include "dynamics.hpp"

#include "simd.hpp"

namespace todaghd::kernels {
namespace {

/// Vectors in flight at once, to hide the latency of the exponential.
constexpr std::size_t kUnroll = kWidth == 8 ? 6 : 4;
static_assert(kUnroll * kWidth < kRingPadding);

/// Caps r where its force is long negligible, short of subnormal numbers, which are slow.
[[gnu::always_inline]] inline Vec capped(Vec r) {
  const Vec cap = broadcast(600);
#if defined(__AVX512F__)
  return _mm512_maskz_min_pd(0xFF, r, cap);  // GCC makes two instructions of `min`.
#elif defined(__AVX2__)
  return _mm256_min_pd(r, cap);
#else
  return min(r, cap);
#endif
}

// exp(-r) = 2^(whole + fraction), with a Chebyshev fit to the second factor (descending powers).
#ifdef __AVX512F__
// `whole` counts in sixteenths, whose powers fit in two registers.
constexpr double kRounder = 0x1.8p48;
constexpr double kFit[] = {0.0013333781576784268, 0.009618354747407538, 0.0555041086566393,
                           0.24022650687646874,   0.6931471805599457,   1.0000000000000044};

[[gnu::always_inline]] inline Vec times_power_of_two(Vec value, Vec whole, Vec rounded) {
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
  return _mm512_maskz_scalef_pd(0xFF, value * sixteenths, whole);
}
#else
constexpr double kRounder = 0x1.8p52;
constexpr double kFit[] = {1.0205905413765595e-07, 1.325964524488711e-06, 1.5252672924850737e-05,
                           0.0001540343375125101,  0.0013333558200794592, 0.009618129193934313,
                           0.05550410866465167,    0.2402265069564034,    0.6931471805599462,
                           1.0000000000000135};

[[gnu::always_inline]] inline Vec times_power_of_two(Vec value, Vec /*whole*/, Vec rounded) {
  return bit_cast<Vec>(bit_cast<Bits>(value) + (bit_cast<Bits>(rounded) << 52));
}
#endif

/// Replace r by exp(-r), to 1e-13 and in half the operations of `exp`. Updating the force by a
/// factor instead would save little more, and be neither symplectic nor safe from underflow.
[[gnu::always_inline]] inline void forces(Vec (&r)[kUnroll]) {
  constexpr double kLog2E = 0x1.71547652b82fep0;
  Vec rounded[kUnroll];
  Vec whole[kUnroll];
  Vec fraction[kUnroll];
  for (std::size_t u = 0; u < kUnroll; ++u) {
    const Vec near = capped(r[u]);
    rounded[u] = kRounder - near * kLog2E;
    whole[u] = rounded[u] - kRounder;
    fraction[u] = near * -kLog2E - whole[u];
    r[u] = broadcast(kFit[0]);
  }
#pragma GCC unroll 9
  for (std::size_t k = 1; k < sizeof kFit / sizeof(double); ++k) {
    for (std::size_t u = 0; u < kUnroll; ++u) r[u] = r[u] * fraction[u] + kFit[k];
  }
  for (std::size_t u = 0; u < kUnroll; ++u) r[u] = times_power_of_two(r[u], whole[u], rounded[u]);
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

}  // namespace

template <>
void apply_stages<kTarget>(const Stage* stages, std::size_t count, double* r, double* p,
                           std::size_t sites) {
  constexpr std::size_t kBlock = kUnroll * kWidth;
  const std::size_t last = (sites - 1) % kBlock;
  for (std::size_t s = 0; s < count; ++s) {
    const auto [flight, kick] = stages[s];
    // The padding is computed along with the ring; resetting it keeps it finite.
    for (std::size_t j = 0; j < kBlock; j += kWidth) {
      store(r + sites + j, Vec{});
      store(p + sites + j, broadcast(p[0]));
    }
    Vec before{};
    Vec force[kUnroll] = {};
    for (std::size_t block = 0; block < sites; block += kBlock) {
      for (std::size_t u = 0; u < kUnroll; ++u) {
        const std::size_t j = block + u * kWidth;
        force[u] = load(r + j) + flight * (load(p + j + 1) - load(p + j));
        store(r + j, force[u]);
      }
      forces(force);
      for (std::size_t u = 0; u < kUnroll; ++u) {
        const std::size_t j = block + u * kWidth;
        store(p + j, load(p + j) + kick * (left_neighbours(before, force[u]) - force[u]));
        before = force[u];
      }
    }
    // The first site's left bond is known only now.
    double closing[kBlock];
    for (std::size_t u = 0; u < kUnroll; ++u) store(closing + u * kWidth, force[u]);
    p[0] += kick * closing[last];
  }
}

template <>
void stretches_to_couplings<kTarget>(double* values, std::size_t count) {
  for (std::size_t j = 0; j < count; j += kWidth) store(values + j, exp(-0.5 * load(values + j)));
}

template <>
void diagonal_powers<kTarget>(const double* a, const double* b, std::size_t sites, int degree,
                              double* out, std::size_t stride) {
  constexpr int kCentre = kMaxPower / 2 + 2;
  for (std::size_t j = 0; j < sites; j += kWidth) {
    // row[k] = (L^m)[j, j + k]. Its products with itself and with the next give two powers.
    Vec rows[2][2 * kCentre + 1];
    Vec* row = rows[0] + kCentre;
    Vec* next = rows[1] + kCentre;
    row[0] = broadcast(1);
    store(out + j, row[0]);
    for (int m = 0; 2 * m < degree; ++m) {
      row[-m - 2] = row[-m - 1] = row[m + 1] = row[m + 2] = Vec{};
      Vec odd{};
      Vec even{};
      for (int k = -m - 1; k <= m + 1; ++k) {
        next[k] = row[k - 1] * load(a + j + k - 1) + row[k] * load(b + j + k) +
                  row[k + 1] * load(a + j + k);
        odd += row[k] * next[k];
        even += next[k] * next[k];
      }
      store(out + (2 * m + 1) * stride + j, odd);
      if (2 * m + 2 <= degree) store(out + (2 * m + 2) * stride + j, even);
      Vec* const spare = row;
      row = next;
      next = spare;
    }
  }
}

}  // namespace todaghd::kernels
