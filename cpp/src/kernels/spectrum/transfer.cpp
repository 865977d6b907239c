#include "transfer.hpp"

#include "kernels/simd.hpp"

namespace todaghd::kernels {
namespace {

/// A site multiplies M by 5 at most, so it cannot overflow between two rescalings.
constexpr std::size_t kStride = 32;
/// Whatever is smaller than this share of M is dropped, before it turns subnormal and slow.
constexpr double kNegligible = 1e-100;

/// So many columns of M fit in the registers.
constexpr std::size_t kAtOnce = kWidth == 8 ? 2 : 1;

/// The determinant of an open chain, and its derivatives.
struct Minor {
  Vec value{}, by_z{}, by_kappa{};

  /// From that of two sites fewer to that of one more than `newer`.
  [[gnu::always_inline]] void leap_over(const Minor& newer, Vec gap, double bond) {
    const Vec pull = rounded(bond * value);
    by_z = gap * newer.by_z + rounded(newer.value - bond * by_z);
    by_kappa = gap * newer.by_kappa - rounded(pull + bond * by_kappa);
    value = gap * newer.value - pull;
  }

  [[gnu::always_inline]] Vec size() const { return max(abs(value), abs(by_z)); }

  [[gnu::always_inline]] void scale(Vec factor) {
    value *= factor;
    by_z *= factor;
    by_kappa *= factor;
  }
};

/// One over the largest power of two that does not exceed `size`.
[[gnu::always_inline]] inline Vec inverse_octave(Vec size) {
  return as_real(0x7FE0000000000000 - (as_bits(size) & 0x7FF0000000000000));
}

}  // namespace

template <InstructionSet>
void characteristic(const double* a, const double* b, std::size_t sites, const double* z,
                    std::size_t begin, std::size_t end, const Characteristic& chi) {
  for (std::size_t i = begin; i < end; i += kWidth) {
    const Vec point = load(z + i);
    // The two rows of M.
    Minor newer[2] = {{.value = broadcast(1)}, {}};
    Minor older[2] = {{}, {.value = broadcast(1)}};
    Vec bonds = broadcast(1);
    Vec least_size = broadcast(1);
    for (std::size_t start = 0; start < sites; start += kStride) {
      const std::size_t stop = start + kStride < sites ? start + kStride : sites;
      double product = 1;
#pragma GCC unroll 2
      for (std::size_t first = 0; first < 2; first += kAtOnce) {
        double coupling = a[(start == 0 ? sites : start) - 1];
#pragma GCC unroll 2
        for (std::size_t j = start; j < stop; ++j) {
          const Vec gap = point - b[j];
          for (std::size_t column = first; column < first + kAtOnce; ++column) {
            Minor next = older[column];
            next.leap_over(newer[column], gap, coupling * coupling);
            older[column] = newer[column];
            newer[column] = next;
          }
          coupling = a[j];
          if (first == 0) product *= coupling;
        }
      }
      const Vec size =
          max(max(newer[0].size(), newer[1].size()), max(older[0].size(), older[1].size()));
      least_size = min(least_size, size);
      const Vec factor = inverse_octave(size);
      for (std::size_t column = 0; column < 2; ++column) {
        newer[column].scale(factor);
        older[column].scale(factor);
      }
      bonds *= product * factor;
      bonds = select(abs(bonds) < kNegligible, Vec{}, bonds);
    }
    const Minor& first = newer[0];
    const Minor& second = older[1];
    const Vec winding = static_cast<double>(sites) * bonds;
    const Vec terms = abs(first.by_z) + abs(second.by_z) + abs(first.by_kappa) +
                      abs(second.by_kappa) + abs(winding);
    store(chi.value + i, first.value + second.value - 2 * bonds);
    store(chi.by_z + i, first.by_z + second.by_z);
    store(chi.by_kappa + i, first.by_kappa + second.by_kappa - winding);
    store(chi.terms + i,
          select(least_size > kNegligible * kNegligible, terms, broadcast(__builtin_inf())));
  }
}

template void characteristic<kTarget>(const double*, const double*, std::size_t, const double*,
                                      std::size_t, std::size_t, const Characteristic&);

}  // namespace todaghd::kernels
