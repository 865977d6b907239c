#include "secular.hpp"

#include "kernels/simd.hpp"

namespace todaghd::kernels {
namespace {

[[gnu::always_inline]] inline Vec reciprocal(Vec x) {
#ifdef __AVX512F__
  // Four multiply-adds take a 14-bit estimate to full precision, in a third of a division's time.
  const Vec estimate = _mm512_maskz_rcp14_pd(0xFF, x);
  const Vec error = 1 - x * estimate;
  const Vec better = estimate + estimate * error;
  return better + better * (error * error);
#else
  return 1 / x;
#endif
}

[[gnu::always_inline]] inline double largest(Vec value) {
#ifdef __AVX512F__
  value = max(value, _mm512_maskz_shuffle_f64x2(0xFF, value, value, 0x4E));
  value = max(value, _mm512_maskz_shuffle_f64x2(0xFF, value, value, 0xB1));
  return value[0] > value[1] ? value[0] : value[1];
#else
  double result = value[0];
  for (std::size_t lane = 1; lane < kWidth; ++lane) {
    result = value[lane] > result ? value[lane] : result;
  }
  return result;
#endif
}

/// Tails that decay from merge to merge would otherwise reach the slow, subnormal numbers.
[[gnu::always_inline]] inline Vec flush(Vec value) { return abs(value) < 1e-40 ? Vec{} : value; }

}  // namespace

template <InstructionSet>
void sum_other_poles(const SecularView& secular, const double* squares, std::size_t begin,
                     std::size_t end, const Guesses& guesses) {
  for (std::size_t i = begin; i < end; i += kWidth) {
    const Vec origin = load(guesses.origin + i);
    const Vec offset = load(guesses.side + i) * load(guesses.distance + i);
    Vec value{};
    Vec slope{};
    std::size_t m = 0;
    // Two poles share a division.
    const auto add_pairs = [&](std::size_t stop, const auto& distance_to) {
      for (; m < stop; m += 2) {
        const Vec to_first = distance_to(secular.pole[m]);
        const Vec to_second = distance_to(secular.pole[m + 1]);
        const Vec inverse = 1 / (to_first * to_second);
        const Vec first = rounded(squares[m] * to_second);
        const Vec second = rounded(squares[m + 1] * to_first);
        value += (first + second) * inverse;
        slope += (first * to_second + second * to_first) * (inverse * inverse);
      }
    };
    const auto other = [&](double pole) { return (pole - origin) - offset; };
    // A guess's own pole is moved out of reach.
    const auto any = [&](double pole) { return pole == origin ? broadcast(1e60) : other(pole); };
    const std::size_t past_own = guesses.root[(i + kWidth < end ? i + kWidth : end) - 1] + 2;
    add_pairs(guesses.root[i] / 2 * 2, other);
    add_pairs(past_own < secular.size ? past_own : secular.size, any);
    add_pairs(secular.size, other);
    store(guesses.value + i, value);
    store(guesses.slope + i, slope);
  }
}

/// The fixed-weight step of LAPACK's dlaed4, towards g(t) = z^2 / t, where t is the distance. The
/// other terms g are taken as a constant plus a pole at the far end of the gap.
template <InstructionSet>
void refine_roots(double rho, std::size_t count, const Guesses& guesses) {
  constexpr double kRounding = 0x1p-53;
  for (std::size_t i = 0; i < count; i += kWidth) {
    const Vec value = load(guesses.side + i) * (1 / rho + load(guesses.value + i));
    const Vec slope = load(guesses.slope + i);
    const Vec square = load(guesses.square + i);
    const Vec gap = load(guesses.gap + i);
    const Vec before = load(guesses.distance + i);

    const Vec pull = slope * (gap - before);
    const Vec quadratic = pull - value;
    const Vec linear = value * gap - pull * before + square;
    const Vec radical = sqrt(abs(linear * linear + 4 * quadratic * square * gap));
    const Vec distance = select(linear > 0, 2 * square * gap, radical - linear) /
                         select(linear > 0, linear + radical, 2 * quadratic);

    // For |change| < clearance / 2, g and its model leave their tangent by under
    // 2 slope change^2 / clearance each. That moves t by as much over slope + z^2 / t^2.
    const Vec change = distance - before;
    const Vec clearance = min(gap - before, load(guesses.behind + i) + before);
    const Mask is_settled = (2 * abs(change) <= clearance) &
                            (4 * slope * change * change * distance <=
                             kRounding * (square + slope * distance * distance) * clearance);
    store(guesses.distance + i, distance);
    store(guesses.is_settled + i, select(is_settled, broadcast(1), Vec{}));
  }
}

template <InstructionSet>
void consistent_sizes(const SecularView& secular, std::size_t begin, std::size_t end,
                      double* sizes) {
  // Poles are at least 1e-15 apart, so this many factors can share a division without underflow.
  constexpr std::size_t kFactors = 8;
  for (std::size_t m = begin; m < end; m += kWidth) {
    const Vec pole = load(secular.pole + m);
    Vec product = broadcast(1);
    for (std::size_t start = 0; start < secular.size; start += kFactors) {
      const std::size_t stop = start + kFactors < secular.size ? start + kFactors : secular.size;
      Vec to_roots = broadcast(1);
      Vec to_poles = broadcast(1);
      for (std::size_t l = start; l < stop; ++l) {
        const Vec to_pole = secular.pole[l] - pole;
        to_roots *= (secular.origin[l] - pole) + secular.offset[l];
        to_poles *= to_pole == 0 ? broadcast(1) : to_pole;
      }
      product *= to_roots / to_poles;
    }
    store(sizes + m, sqrt(abs(product)));
  }
}

template <InstructionSet>
void normalise_columns(const SecularView& secular, std::size_t begin, std::size_t end, EndRows rows,
                       double* scale, EndRows product) {
  for (std::size_t l = begin; l < end; l += kWidth) {
    const Vec origin = load(secular.origin + l);
    const Vec offset = load(secular.offset + l);
    Vec square{};
    Vec first{};
    Vec last{};
    for (std::size_t m = 0; m < secular.size; ++m) {
      const Vec entry = secular.z[m] * reciprocal((secular.pole[m] - origin) - offset);
      square += entry * entry;
      first += rows.first[m] * entry;
      last += rows.last[m] * entry;
    }
    const Vec inverse_norm = 1 / sqrt(square);
    store(scale + l, inverse_norm);
    store(product.first + l, flush(first * inverse_norm));
    store(product.last + l, flush(last * inverse_norm));
  }
}

template <InstructionSet>
void fill_panel(const SecularView& secular, const double* scale, const std::size_t* roots,
                const Panel& panel) {
  Vec origin[kPanelColumns];
  Vec offset[kPanelColumns];
  Vec factor[kPanelColumns];
  for (std::size_t c = 0; c < kPanelColumns; ++c) {
    origin[c] = broadcast(secular.origin[roots[c]]);
    offset[c] = broadcast(secular.offset[roots[c]]);
    factor[c] = broadcast(scale[roots[c]]);
  }
  const auto [stride, entries, peaks] = panel;
  for (std::size_t m = 0; m < stride; m += kWidth) {
    const Vec pole = load(secular.pole + m);
    const Vec z = load(secular.z + m);
    Vec peak{};
    for (std::size_t c = 0; c < kPanelColumns; ++c) {
      const Vec entry = z * factor[c] * reciprocal((pole - origin[c]) - offset[c]);
      store(entries + c * stride + m, entry);
      peak = max(peak, abs(entry));
    }
    store(peaks + m, peak);
  }
}

template <InstructionSet>
double bound_product(const double* peaks, const Panel& panel) {
  Vec total{};
  for (std::size_t m = 0; m < panel.stride; m += kWidth) {
    total += load(peaks + m) * load(panel.peaks + m);
  }
  return sum(total);
}

template <InstructionSet>
std::size_t select_terms(const double* peaks, const Panel& panel, double threshold, int* terms) {
  const auto [stride, entries, panel_peaks] = panel;
  std::size_t count = 0;
#ifdef __AVX512F__
  __m256i indices = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
  for (std::size_t m = 0; m < stride; m += kWidth) {
    const __mmask8 kept = _mm512_cmp_pd_mask(load(peaks + m) * load(panel_peaks + m),
                                             broadcast(threshold), _CMP_GT_OQ);
    _mm256_storeu_epi32(terms + count, _mm256_maskz_compress_epi32(kept, indices));
    count += __builtin_popcount(kept);
    indices = _mm256_add_epi32(indices, _mm256_set1_epi32(kWidth));
  }
#elif defined(__AVX2__)
  // For each mask of four lanes, the numbers of those that are set, one in each byte.
  static constexpr int kSetLanes[] = {0, 0,     1,     0x100,   2,     0x200,   0x201,   0x20100,
                                      3, 0x300, 0x301, 0x30100, 0x302, 0x30200, 0x30201, 0x3020100};
  for (std::size_t m = 0; m < stride; m += kWidth) {
    const int kept = _mm256_movemask_pd(
        _mm256_cmp_pd(load(peaks + m) * load(panel_peaks + m), broadcast(threshold), _CMP_GT_OQ));
    const __m128i lanes = _mm_cvtepu8_epi32(_mm_cvtsi32_si128(kSetLanes[kept]));
    _mm_storeu_si128(reinterpret_cast<__m128i*>(terms + count),
                     _mm_add_epi32(lanes, _mm_set1_epi32(static_cast<int>(m))));
    count += __builtin_popcount(kept);
  }
#else
  for (std::size_t m = 0; m < stride; ++m) {
    terms[count] = static_cast<int>(m);
    count += static_cast<std::size_t>(peaks[m] * panel_peaks[m] > threshold);
  }
#endif
  return count;
}

template <InstructionSet>
void multiply_slab(const double* const* columns, const Panel& panel, const int* terms,
                   std::size_t count, double* const* product, double* peaks) {
  // As many running sums as the registers hold.
  constexpr std::size_t kVectors = kWidth == 8 ? 4 : 2;
  const auto [stride, entries, panel_peaks] = panel;
  Vec peak[kPanelColumns];
  for (std::size_t row = 0; row < kSlabRows; row += kVectors * kWidth) {
    Vec sums[kPanelColumns][kVectors] = {};
    for (std::size_t i = 0; i < count; ++i) {
      const double* column = columns[terms[i]] + row;
      const double* factors = entries + terms[i];
      Vec values[kVectors];
#pragma GCC unroll 4
      for (std::size_t v = 0; v < kVectors; ++v) values[v] = load(column + v * kWidth);
#pragma GCC unroll 6
      for (std::size_t c = 0; c < kPanelColumns; ++c) {
#pragma GCC unroll 4
        for (std::size_t v = 0; v < kVectors; ++v) sums[c][v] += values[v] * factors[c * stride];
      }
    }
#pragma GCC unroll 6
    for (std::size_t c = 0; c < kPanelColumns; ++c) {
      if (row == 0) peak[c] = Vec{};
#pragma GCC unroll 4
      for (std::size_t v = 0; v < kVectors; ++v) {
        store(product[c] + row + v * kWidth, flush(sums[c][v]));
        peak[c] = max(peak[c], abs(sums[c][v]));
      }
    }
  }
  for (std::size_t c = 0; c < kPanelColumns; ++c) peaks[c] = largest(peak[c]);
}

template void sum_other_poles<kTarget>(const SecularView&, const double*, std::size_t, std::size_t,
                                       const Guesses&);
template void refine_roots<kTarget>(double, std::size_t, const Guesses&);
template double bound_product<kTarget>(const double*, const Panel&);
template void consistent_sizes<kTarget>(const SecularView&, std::size_t, std::size_t, double*);
template void normalise_columns<kTarget>(const SecularView&, std::size_t, std::size_t, EndRows,
                                         double*, EndRows);
template void fill_panel<kTarget>(const SecularView&, const double*, const std::size_t*,
                                  const Panel&);
template std::size_t select_terms<kTarget>(const double*, const Panel&, double, int*);
template void multiply_slab<kTarget>(const double* const*, const Panel&, const int*, std::size_t,
                                     double* const*, double*);

}  // namespace todaghd::kernels
