#include "chebyshev.hpp"

#include "kernels/simd.hpp"

namespace todaghd::kernels {
namespace {

/// A multiple of T_k(y), with consecutive k in the lanes.
struct Run {
  Vec now, before;
  double twice_leap;

  [[gnu::always_inline]] Run(double y, double factor) {
    double values[kWidth + 1] = {1, y};
#pragma GCC unroll 8
    for (std::size_t k = 2; k <= kWidth; ++k) values[k] = 2 * y * values[k - 1] - values[k - 2];
    double mirrored[kWidth];  // T is even in k.
    for (std::size_t lane = 0; lane < kWidth; ++lane) mirrored[lane] = values[kWidth - lane];
    now = factor * load(values);
    before = factor * load(mirrored);
    twice_leap = 2 * values[kWidth];
  }

  /// By T_(k+n) = 2 T_n T_k - T_(k-n).
  [[gnu::always_inline]] void leap() {
    const Vec next = twice_leap * now - before;
    before = now;
    now = next;
  }
};

}  // namespace

template <InstructionSet>
void add_chebyshev(const double* y, const double* w, std::size_t count, std::size_t moments,
                   double* q, double* j) {
  // Two at a time hide each other's latency. An odd one out has a partner of size zero.
  for (std::size_t l = 0; l < count; l += 2) {
    const std::size_t partner = l + 1 < count ? l + 1 : l;
    const double weights[2] = {w[l], w[partner]};
    Run first(y[l], 1);
    Run second(y[partner], partner > l ? 1 : 0);
    std::size_t k = 0;
    for (; k + kWidth <= moments; k += kWidth, first.leap(), second.leap()) {
      store(q + k, load(q + k) + (first.now + second.now));
      store(j + k, load(j + k) + weights[0] * first.now + weights[1] * second.now);
    }
    const Vec rest_q = first.now + second.now;
    const Vec rest_j = weights[0] * first.now + weights[1] * second.now;
    for (std::size_t lane = 0; k + lane < moments; ++lane) {
      q[k + lane] += rest_q[lane];
      j[k + lane] += rest_j[lane];
    }
  }
}

template void add_chebyshev<kTarget>(const double*, const double*, std::size_t, std::size_t,
                                     double*, double*);

}  // namespace todaghd::kernels
