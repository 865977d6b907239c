#include "recurrence.hpp"

#include "simd.hpp"

namespace todaghd::kernels {
namespace {

/// Added to every squared bond: it changes no sum, and keeps slow subnormal numbers away.
constexpr double kBondFloor = 1e-60;

struct Complex {
  Vec re, im;
};

[[gnu::always_inline]] inline Complex operator*(const Complex& x, const Complex& y) {
  return {x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re};
}

[[gnu::always_inline]] inline Complex operator-(const Complex& x, const Complex& y) {
  return {x.re - y.re, x.im - y.im};
}

/// sum + x y, in four fused operations.
[[gnu::always_inline]] inline Complex add_product(const Complex& sum, const Complex& x,
                                                  const Complex& y) {
  return {(sum.re - x.im * y.im) + x.re * y.re, (sum.im + x.re * y.im) + x.im * y.re};
}

/// Keeps the compiler from fusing a product into a later sum, which would cost it a second product.
template <class Vector>
[[gnu::always_inline]] inline Vector rounded(Vector product) {
#ifdef __SSE2__
  asm("" : "+v"(product));
#endif
  return product;
}

/// A determinant and its derivatives by z and by log s.
struct Jet {
  Complex u, dz, ds;
};

/// Overwrite `older` with the determinant that is one site longer than `newer`: 19 operations.
[[gnu::always_inline]] inline void step(Jet& older, const Jet& newer, const Complex& z, double b,
                                        double minus_c) {
  const Complex gap{z.re - b, z.im};
  const Vec k = broadcast(minus_c);
  const Complex bond{rounded(k * older.u.re), rounded(k * older.u.im)};
  older.dz =
      add_product({newer.u.re + k * older.dz.re, newer.u.im + k * older.dz.im}, gap, newer.dz);
  older.ds = add_product({bond.re + k * older.ds.re, bond.im + k * older.ds.im}, gap, newer.ds);
  older.u = add_product(bond, gap, newer.u);
}

}  // namespace

template <InstructionSet>
void run_recurrence(const RecurrenceTask& task) {
  const std::size_t points = task.points;
  const double* b = task.b;
  const double* c = task.minus_c;
  // With the points innermost, the division that ends one block overlaps with the next block.
  for (std::size_t first = 0; first < task.sites; first += task.stride) {
    const std::size_t stop = first + task.stride < task.sites ? first + task.stride : task.sites;
    for (std::size_t point = 0; point < points; point += kWidth) {
      double* state = task.state + point;
      const auto get = [&](Row row) {
        return Complex{load(state + row * points), load(state + (row + 1) * points)};
      };
      const auto put = [&](Row row, const Complex& value) {
        store(state + row * points, value.re);
        store(state + (row + 1) * points, value.im);
      };
      const Complex z{load(task.z + point), load(task.z + points + point)};
      Jet older{get(kOlder), get(kOlderDz), get(kOlderDs)};
      Jet newer{{broadcast(1), Vec{}}, {}, {}};
      std::size_t j = first;
      if ((stop - first) % 2 == 1) {
        const Jet start = newer;
        newer = older;
        step(newer, start, z, b[j], c[j]);
        older = start;
        ++j;
      }
      for (; j < stop; j += 2) {
        step(older, newer, z, b[j], c[j]);
        step(newer, older, z, b[j + 1], c[j + 1]);
      }

      // Moving the derivatives into the sums keeps their rounding error from growing with N.
      const Vec inverse_norm = 1 / (newer.u.re * newer.u.re + newer.u.im * newer.u.im);
      const Complex factor{newer.u.re * inverse_norm, -newer.u.im * inverse_norm};
      const Complex log_dz = newer.dz * factor;
      const Complex log_ds = newer.ds * factor;
      const Complex ratio = older.u * factor;
      const Complex sum_q = get(kSumQ);
      put(kSumQ, {sum_q.re + log_dz.re, sum_q.im + log_dz.im});
      put(kSumJ, get(kSumJ) - log_ds);
      put(kOlder, ratio);
      put(kOlderDz, older.dz * factor - log_dz * ratio);
      put(kOlderDs, older.ds * factor - log_ds * ratio);
      put(kFactor, factor);
    }
  }
}

template <InstructionSet>
void rescale(const double* __restrict b, const double* __restrict c, std::size_t count,
             double centre, double scale, double* __restrict b_out, double* __restrict minus_c) {
  for (std::size_t j = 0; j < count; ++j) {
    b_out[j] = (b[j] - centre) * scale;
    minus_c[j] = -(scale * scale) * c[j] - kBondFloor;
  }
}

template <InstructionSet>
void run_sturm(const double* b, const double* c, std::size_t count, double low, double high,
               SturmState& state) {
  using Pair = double __attribute__((vector_size(16)));
  constexpr std::size_t kStride = 32;
  const double scale = 4 / (high - low);
  const Pair ends{low, high};
  const Pair inwards{-scale, scale};
  Pair older{state.ratio[0], state.ratio[1]};
  auto positive = Pair{} == Pair{};
  for (std::size_t first = 0; first < count; first += kStride) {
    const std::size_t stop = first + kStride < count ? first + kStride : count;
    Pair newer{1, 1};
#pragma GCC unroll 4
    for (std::size_t j = first; j < stop; ++j) {
      const Pair bond = rounded((-(scale * scale) * c[j] - kBondFloor) * older);
      older = newer;
      newer = (ends - b[j]) * inwards * newer + bond;
      positive &= newer > 0;
    }
    older /= newer;
  }
  for (int end = 0; end < 2; ++end) {
    state.ratio[end] = older[end];
    state.positive[end] = state.positive[end] && positive[end] != 0;
  }
}

template void run_recurrence<kTarget>(const RecurrenceTask&);
template void rescale<kTarget>(const double*, const double*, std::size_t, double, double, double*,
                               double*);
template void run_sturm<kTarget>(const double*, const double*, std::size_t, double, double,
                                 SturmState&);

}  // namespace todaghd::kernels
