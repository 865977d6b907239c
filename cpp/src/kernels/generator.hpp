#pragma once

#include "base/random.hpp"
#include "pack.hpp"

namespace todaghd::kernels {
inline namespace TODAGHD_TARGET {

template <class Real>
struct Pair {
  Real first, second;
};

/// `kWidth` lanes of a `RandomState`, held in registers and written back on destruction.
class Generator {
 public:
  Generator(RandomState& state, std::size_t first_lane) : state_(state), first_lane_(first_lane) {
    for (std::size_t word = 0; word < 4; ++word) {
      __builtin_memcpy(&s_[word], &state.words[word][first_lane], sizeof(Bits));
    }
  }
  Generator(const Generator&) = delete;
  Generator& operator=(const Generator&) = delete;
  ~Generator() {
    for (std::size_t word = 0; word < 4; ++word) {
      __builtin_memcpy(&state_.words[word][first_lane_], &s_[word], sizeof(Bits));
    }
  }

  /// xoshiro256++ (Blackman and Vigna, 2021).
  [[gnu::always_inline]] Bits bits() {
    const Bits result = rotate<23>(s_[0] + s_[3]) + s_[0];
    const Bits shifted = s_[1] << 17;
    s_[2] ^= s_[0];
    s_[3] ^= s_[1];
    s_[1] ^= s_[2];
    s_[0] ^= s_[3];
    s_[2] ^= shifted;
    s_[3] = rotate<45>(s_[3]);
    return result;
  }

  /// Strictly between 0 and 1, so its logarithm is finite.
  [[gnu::always_inline]] Vec uniform() {
    return as_real((bits() >> 12) | 0x3FF0000000000000) - (1 - 0x1p-53);
  }

 private:
  template <int count>
  [[gnu::always_inline]] static Bits rotate(Bits x) {
    return (x << count) | (x >> (64 - count));
  }

  RandomState& state_;
  std::size_t first_lane_;
  Bits s_[4];
};

/// Each `kLanes` numbers hold the next uniform one of every lane. With `ways` above one, they are
/// dealt in turn to so many arrays of `count` numbers, `stride` apart.
template <std::size_t ways = 1>
inline void draw_uniforms(RandomState& state, double* out, std::size_t count,
                          std::size_t stride = 0) {
  for (std::size_t lane = 0; lane < kLanes; lane += kWidth) {
    Generator generator(state, lane);
    for (std::size_t at = lane; at < count; at += kLanes) {
      for (std::size_t way = 0; way < ways; ++way)
        store(out + way * stride + at, generator.uniform());
    }
  }
}

/// The cosine and the sine of a `uniform` share of a turn. It is four times a small angle, whose
/// series are short.
template <class Real>
[[gnu::always_inline]] inline Pair<Real> direction(const Real& uniform) {
  const Real x = (uniform - 0.5) * 0x1.921fb54442d18p0;
  const Real minus_x2 = -(x * x);
  const Real sine = x * horner(minus_x2, 1.0, 1.0 / 6, 1.0 / 120, 1.0 / 5040, 1.0 / 362880,
                               1.0 / 39916800, 1.0 / 6227020800, 1.0 / 1307674368000);
  const Real cosine = horner(minus_x2, 1.0, 1.0 / 2, 1.0 / 24, 1.0 / 720, 1.0 / 40320,
                             1.0 / 3628800, 1.0 / 479001600, 1.0 / 87178291200);
  const Real sine2 = 2 * sine * cosine;
  const Real cosine2 = (cosine - sine) * (cosine + sine);
  return {(cosine2 - sine2) * (cosine2 + sine2), 2 * sine2 * cosine2};
}

}  // namespace TODAGHD_TARGET
}  // namespace todaghd::kernels
