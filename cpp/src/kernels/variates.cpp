#include "variates.hpp"

#include "generator.hpp"

namespace todaghd::kernels {
namespace {

/// Numbers are made in blocks that stay in the first-level cache.
constexpr std::size_t kBlock = 512;
constexpr std::size_t kRow = 2 * kLanes;

/// Call `make(generator, at)` to fill the vectors at `at` and `at + kLanes`, up to `count`.
template <class Make>
[[gnu::always_inline]] inline void for_each_pair(RandomState& state, std::size_t count,
                                                 const Make& make) {
  for (std::size_t lane = 0; lane < kLanes; lane += kWidth) {
    Generator generator(state, lane);
    for (std::size_t row = 0; row < count; row += kRow) make(generator, row + lane);
  }
}

/// Fill `out` with the pairs of vectors that `draw(generator)` returns.
template <class Draw>
[[gnu::always_inline]] inline void fill(RandomState& state, double* out, std::size_t count,
                                        const Draw& draw) {
  const auto fill_rows = [&](double* rows, std::size_t size) {
    for_each_pair(state, size, [&](Generator& generator, std::size_t at) {
      const VecPair pair = draw(generator);
      store(rows + at, pair.first);
      store(rows + at + kLanes, pair.second);
    });
  };
  const std::size_t whole = count - count % kRow;
  fill_rows(out, whole);
  if (whole == count) return;
  double last[kRow];
  fill_rows(last, kRow);
  for (std::size_t i = whole; i < count; ++i) out[i] = last[i - whole];
}

/// Candidates of Marsaglia and Tsang's method: d v with v = (1 + x / sqrt(9 d))^3, x normal.
/// A rejected one is marked by a negative value. Each pass is a short loop, so that the
/// processor overlaps its iterations.
void propose_gamma(RandomState& state, double d, double minus_log_unit, double unit, double* value,
                   double* minus_log, std::size_t count) {
  alignas(64) double threshold[kBlock];
  fill(state, value, count, [](Generator& generator) { return generator.normals(); });
  fill(state, threshold, count, [](Generator& generator) {
    return VecPair{generator.exponential(), generator.exponential()};
  });
  const double slope = 1 / __builtin_sqrt(9 * d);
  for (std::size_t at = 0; at < count; at += kWidth) {
    const Vec x = load(value + at);
    // A base below zero is rejected through the huge logarithm of this floor.
    const Vec base = max(1 + slope * x, broadcast(1e-90));
    const Vec v = base * base * base;
    const Vec log_v = log(v);
    const Vec log_ratio = 0.5 * x * x + d * ((1 - v) + log_v);
    store(value + at, log_ratio > -load(threshold + at) ? unit * v : broadcast(-1));
    store(minus_log + at, minus_log_unit - log_v);
  }
}

/// Gamma(shape) = Gamma(shape + 1) U^(1/shape), taken in logarithms.
void lower_shape(RandomState& state, double shape, double* value, double* minus_log,
                 std::size_t count) {
  alignas(64) double exponential[kBlock];
  fill(state, exponential, count, [](Generator& generator) {
    return VecPair{generator.exponential(), generator.exponential()};
  });
  const double inverse_shape = 1 / shape;
  for (std::size_t at = 0; at < count; at += kWidth) {
    const Vec r = load(minus_log + at) + inverse_shape * load(exponential + at);
    store(minus_log + at, r);
    store(value + at, load(value + at) < 0 ? broadcast(-1) : exp(-r));
  }
}

}  // namespace

template <InstructionSet>
void fill_uniform(RandomState& state, double* out, std::size_t count) {
  fill(state, out, count,
       [](Generator& generator) { return VecPair{generator.uniform(), generator.uniform()}; });
}

template <InstructionSet>
void fill_normal(RandomState& state, double mean, double deviation, double* out,
                 std::size_t count) {
  fill(state, out, count, [=](Generator& generator) {
    const VecPair pair = generator.normals();
    return VecPair{mean + deviation * pair.first, mean + deviation * pair.second};
  });
}

template <InstructionSet>
void fill_gamma(RandomState& state, double shape, double scale, double* out, double* minus_log,
                std::size_t count) {
  const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3;
  const double minus_log_unit = -log(broadcast(d * scale))[0];
  alignas(64) double values[kBlock];
  alignas(64) double logs[kBlock];
  std::size_t done = 0;
  while (done < count) {
    const std::size_t missing = count - done;
    const std::size_t wanted = (missing + missing / 16 + kRow) / kRow * kRow;
    const std::size_t proposed = wanted < kBlock ? wanted : kBlock;
    propose_gamma(state, d, minus_log_unit, d * scale, values, logs, proposed);
    if (shape < 1) lower_shape(state, shape, values, logs, proposed);
    for (std::size_t i = 0; i < proposed && done < count; ++i) {
      out[done] = values[i];
      minus_log[done] = logs[i];
      done += static_cast<std::size_t>(values[i] >= 0);
    }
  }
}

template void fill_uniform<kTarget>(RandomState&, double*, std::size_t);
template void fill_normal<kTarget>(RandomState&, double, double, double*, std::size_t);
template void fill_gamma<kTarget>(RandomState&, double, double, double*, double*, std::size_t);

}  // namespace todaghd::kernels
