// Independent multiply-adds from registers: the speed limit of any kernel on this processor.
// Built by peak.py, with WIDTH doubles to a vector.

using Vec = double __attribute__((vector_size(8 * WIDTH)));

/// Returns how many multiply-adds of doubles it did.
extern "C" double multiply_adds(long rounds) {
  constexpr int kChains = 12;
  volatile double opaque = 0.5;
  const Vec half = Vec{} + opaque;
  Vec x[kChains];
  for (Vec& value : x) value = Vec{} + opaque;
  for (long round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (Vec& value : x) value = value * half + half;
  }
  for (const Vec& value : x) opaque = opaque + value[0] * value[WIDTH - 1];
  return static_cast<double>(rounds) * kChains * WIDTH;
}
