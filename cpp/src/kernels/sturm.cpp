#include "sturm.hpp"

#include "recurrence.hpp"
#include "simd.hpp"

namespace todaghd::kernels {

template <InstructionSet>
bool is_well_inside(const double* b, const double* c, std::size_t count, double low, double high) {
  // In units of the width, so that nothing overflows. The margin is for rounding.
  const double unit = 1 / (high - low);
  constexpr double kFour = 4.001;
  Vec least = broadcast(1);
  Vec total{};  // A minimum would lose a NaN.
  const auto take = [&](Vec here, Vec before, Vec bond) {
    const Vec above = (here - low) * unit;
    const Vec below = (high - here) * unit;
    const Vec product = min(above * ((before - low) * unit), below * ((high - before) * unit));
    const Vec room = product - kFour * (bond * unit * unit);
    least = min(least, min(room, min(above, below)));
    total += room;
  };
  std::size_t j = 0;
  for (; j + kWidth <= count; j += kWidth) take(load(b + j), load(b + j - 1), load(c + j));
  for (; j < count; ++j) take(broadcast(b[j]), broadcast(b[j - 1]), broadcast(c[j]));
  return !any(least <= 0) && sum(total) > 0;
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

template bool is_well_inside<kTarget>(const double*, const double*, std::size_t, double, double);
template void run_sturm<kTarget>(const double*, const double*, std::size_t, double, double,
                                 SturmState&);

}  // namespace todaghd::kernels
