#include "band_solver.hpp"

#include "kernels/simd.hpp"

namespace todaghd::kernels {
namespace {

/// Independent recurrences, which hide each other's latency.
constexpr std::size_t kVectors = kShifts / kWidth;

/// A smaller pivot is raised to this, which is far below the rounding error of the matrix.
constexpr double kLeastPivot = 1e-18;

/// The entries that link the two halves of a folded ring decay along it. Cleared this often, they
/// stay clear of the slow, subnormal numbers.
constexpr std::size_t kRowsBetweenClearing = 8;
constexpr double kCleared = 1e-60;

template <class Mask>
[[gnu::always_inline]] inline void exchange_where(Mask where, Vec& a, Vec& b) {
  const Vec first = where ? b : a;
  b = where ? a : b;
  a = first;
}

template <class Mask>
[[gnu::always_inline]] inline Vec with_flag(Vec value, Mask flag) {
  return bit_cast<Vec>((bit_cast<Bits>(value) & ~std::uint64_t{1}) | (bit_cast<Bits>(flag) >> 63));
}

[[gnu::always_inline]] inline auto flag_of(Vec value) {
  return bit_cast<Vec>((bit_cast<Bits>(value) << 63) | bit_cast<Bits>(broadcast(1))) < 0;
}

/// The two rows that have been met but have not yet been pivots, from the current column on.
struct Waiting {
  Vec first[4], second[4];
};

[[gnu::always_inline]] inline void eliminate_column(Waiting& waiting, const BandRow& next,
                                                    Vec shift, Pivot& pivot, std::size_t lane) {
  Vec top[5] = {};
  Vec middle[5] = {};
  Vec bottom[5];
#pragma GCC unroll 5
  for (std::size_t i = 0; i < 5; ++i) bottom[i] = broadcast(next.entries[i]);
  bottom[2] -= shift;
  const auto middle_leads = abs(waiting.second[0]) > abs(waiting.first[0]);
#pragma GCC unroll 4
  for (std::size_t i = 0; i < 4; ++i) {
    top[i] = waiting.first[i];
    middle[i] = waiting.second[i];
    exchange_where(middle_leads, top[i], middle[i]);
  }
  const auto bottom_leads = abs(bottom[0]) > abs(top[0]);
#pragma GCC unroll 5
  for (std::size_t i = 0; i < 5; ++i) exchange_where(bottom_leads, top[i], bottom[i]);

  const Vec inverse = 1 / (abs(top[0]) < kLeastPivot ? broadcast(kLeastPivot) : top[0]);
  store(pivot.inverse + lane, inverse);
  store(pivot.lower[0] + lane, with_flag(middle[0] * inverse, middle_leads));
  store(pivot.lower[1] + lane, with_flag(bottom[0] * inverse, bottom_leads));
#pragma GCC unroll 4
  for (std::size_t i = 0; i < 4; ++i) {
    const Vec upper = top[i + 1] * inverse;
    store(pivot.upper[i] + lane, upper);
    waiting.first[i] = middle[i + 1] - middle[0] * upper;
    waiting.second[i] = bottom[i + 1] - bottom[0] * upper;
  }
}

}  // namespace

template <InstructionSet>
void eliminate(const BandRow* rows, std::size_t size, const double* shifts, Pivot* pivots) {
  Waiting waiting[kVectors] = {};
  for (std::size_t v = 0; v < kVectors; ++v) {
    for (std::size_t i = 0; i < 3; ++i) waiting[v].first[i] = broadcast(rows[0].entries[i + 2]);
    for (std::size_t i = 0; i < 4; ++i) waiting[v].second[i] = broadcast(rows[1].entries[i + 1]);
    waiting[v].first[0] -= load(shifts + v * kWidth);
    waiting[v].second[1] -= load(shifts + v * kWidth);
  }
  for (std::size_t k = 0; k < size; ++k) {
    for (std::size_t v = 0; v < kVectors; ++v) {
      const Vec shift = k + 2 < size ? load(shifts + v * kWidth) : Vec{};
      eliminate_column(waiting[v], rows[k + 2], shift, pivots[k], v * kWidth);
    }
    if (k % kRowsBetweenClearing != 0) continue;
    for (Waiting& pair : waiting) {
      for (Vec& entry : pair.first) entry = abs(entry) < kCleared ? Vec{} : entry;
      for (Vec& entry : pair.second) entry = abs(entry) < kCleared ? Vec{} : entry;
    }
  }
}

template <InstructionSet>
void solve_lower(const Pivot* pivots, std::size_t size, double* x) {
  Vec top[kVectors];
  Vec middle[kVectors];
  for (std::size_t v = 0; v < kVectors; ++v) {
    top[v] = load(x + v * kWidth);
    middle[v] = load(x + kShifts + v * kWidth);
  }
  for (std::size_t k = 0; k < size; ++k, x += kShifts) {
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kVectors; ++v) {
      const Vec from_middle = load(pivots[k].lower[0] + v * kWidth);
      const Vec from_bottom = load(pivots[k].lower[1] + v * kWidth);
      Vec lead = top[v];
      Vec bottom = load(x + 2 * kShifts + v * kWidth);
      exchange_where(flag_of(from_middle), lead, middle[v]);
      exchange_where(flag_of(from_bottom), lead, bottom);
      store(x + v * kWidth, lead);
      top[v] = middle[v] - from_middle * lead;
      middle[v] = bottom - from_bottom * lead;
    }
  }
}

template <InstructionSet>
void solve_upper(const Pivot* pivots, std::size_t size, double* x, double* squares) {
  Vec later[kVectors][4] = {};
  Vec square[kVectors] = {};
  for (std::size_t k = size; k-- > 0;) {
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kVectors; ++v) {
      double* entry = x + k * kShifts + v * kWidth;
      Vec value = load(entry) * load(pivots[k].inverse + v * kWidth);
#pragma GCC unroll 4
      for (int i = 3; i >= 0; --i) value -= load(pivots[k].upper[i] + v * kWidth) * later[v][i];
#pragma GCC unroll 3
      for (std::size_t i = 3; i > 0; --i) later[v][i] = later[v][i - 1];
      later[v][0] = value;
      square[v] += value * value;
      store(entry, value);
    }
  }
  for (std::size_t v = 0; v < kVectors; ++v) store(squares + v * kWidth, square[v]);
}

template void eliminate<kTarget>(const BandRow*, std::size_t, const double*, Pivot*);
template void solve_lower<kTarget>(const Pivot*, std::size_t, double*);
template void solve_upper<kTarget>(const Pivot*, std::size_t, double*, double*);

}  // namespace todaghd::kernels
