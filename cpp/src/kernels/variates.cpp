#include "variates.hpp"

#include "generator.hpp"

namespace todaghd::kernels {
namespace {

/// Numbers are made in blocks that stay in the first-level cache.
constexpr std::size_t kBlock = 512;
constexpr std::size_t kRow = 2 * kLanes;

static_assert(kRow % (kBusy * kWidth) == 0);

/// Call `work(at)` for the packs of whole rows. Each such pass is a short loop, so that the
/// processor overlaps its iterations.
template <class Work>
[[gnu::always_inline]] inline void for_each_pack(std::size_t count, const Work& work) {
  for (std::size_t at = 0; at < count; at += kBusy * kWidth) work(at);
}

/// Box-Muller, for the whole rows of one block.
void draw_normals(RandomState& state, double* out, std::size_t count) {
  constexpr std::size_t kHalf = kBlock / 2 + kLanes;
  alignas(64) double first[2 * kHalf];
  double* second = first + kHalf;
  const std::size_t pairs = count / 2;
  draw_uniforms<2>(state, first, pairs, kHalf);
  // These fill the last pack.
  store(first + pairs, all_lanes(0.5));
  store(second + pairs, all_lanes(0.5));
  for_each_pack(
      pairs, [&](std::size_t at) { store(first + at, sqrt(2 * -log(load<kBusy>(first + at)))); });
  for_each_pack(pairs, [&](std::size_t at) {
    const auto [cosine, sine] = direction(load<kBusy>(second + at));
    const auto radius = load<kBusy>(first + at);
    store(first + at, radius * cosine);
    store(second + at, radius * sine);
  });
  for (std::size_t at = 0; at < pairs; at += kLanes) {
    store(out + 2 * at, load<kParts>(first + at));
    store(out + 2 * at + kLanes, load<kParts>(second + at));
  }
}

/// Fill `out` with what `draw(block, size)` puts into whole rows.
template <class Draw>
[[gnu::always_inline]] inline void fill(double* out, std::size_t count, const Draw& draw) {
  const std::size_t whole = count - count % kRow;
  for (std::size_t done = 0; done < whole; done += kBlock) {
    draw(out + done, whole - done < kBlock ? whole - done : kBlock);
  }
  if (whole == count) return;
  double last[kRow];
  draw(last, kRow);
  for (std::size_t i = whole; i < count; ++i) out[i] = last[i - whole];
}

/// Candidates of Marsaglia and Tsang's method: d v with v = (1 + x / sqrt(9 d))^3, x normal.
/// A rejected one is marked by a negative value.
void propose_gamma(RandomState& state, double d, double minus_log_unit, double unit, double* value,
                   double* minus_log, std::size_t count) {
  alignas(64) double uniforms[kBlock];
  alignas(64) double log_ratios[kBlock];
  draw_normals(state, value, count);
  draw_uniforms(state, uniforms, count);
  const double slope = 1 / __builtin_sqrt(9 * d);
  for (std::size_t at = 0; at < count; at += kWidth) {
    const Vec x = load(value + at);
    // A base below zero is rejected through the huge logarithm of this floor.
    const Vec base = max(1 + slope * x, broadcast(1e-90));
    store(log_ratios + at, 0.5 * x * x);
    store(value + at, base * base * base);
  }
  for_each_pack(count,
                [&](std::size_t at) { store(minus_log + at, log(load<kBusy>(value + at))); });
  // log(u) lies between 1 - 1/u and u - 1, which settles nearly every candidate.
  constexpr double kRounding = 1e-12;
  for (std::size_t at = 0; at < count; at += kWidth) {
    const Vec v = load(value + at);
    const Vec log_v = load(minus_log + at);
    const Vec log_ratio = load(log_ratios + at) + d * ((1 - v) + log_v);
    const Vec u = load(uniforms + at);
    Mask accepted = log_ratio > u - (1 - kRounding);
    if (any(select(accepted, Vec{}, log_ratio * u - (u - (1 + kRounding))) > 0))
      accepted = log_ratio > log(u);
    store(value + at, select(accepted, unit * v, broadcast(-1)));
    store(minus_log + at, minus_log_unit - log_v);
  }
}

/// Gamma(shape) = Gamma(shape + 1) U^(1/shape), taken in logarithms.
void lower_shape(RandomState& state, double shape, double* value, double* minus_log,
                 std::size_t count) {
  alignas(64) double uniforms[kBlock];
  draw_uniforms(state, uniforms, count);
  const double inverse_shape = 1 / shape;
  for_each_pack(count, [&](std::size_t at) {
    store(minus_log + at,
          load<kBusy>(minus_log + at) - inverse_shape * log(load<kBusy>(uniforms + at)));
  });
  for_each_pack(count, [&](std::size_t at) {
    const auto a_squared = exp(-load<kBusy>(minus_log + at));
    store(value + at, select(load<kBusy>(value + at) < 0, broadcast(-1), a_squared));
  });
}

}  // namespace

template <InstructionSet>
void fill_uniform(RandomState& state, double* out, std::size_t count) {
  fill(out, count, [&](double* block, std::size_t size) { draw_uniforms(state, block, size); });
}

template <InstructionSet>
void fill_normal(RandomState& state, double mean, double deviation, double* out,
                 std::size_t count) {
  fill(out, count, [&](double* block, std::size_t size) {
    draw_normals(state, block, size);
    for (std::size_t at = 0; at < size; at += kWidth) {
      store(block + at, mean + deviation * load(block + at));
    }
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
    std::size_t i = 0;
    for (; i < proposed && done + kWidth <= count; i += kWidth) {
      const Vec value = load(values + i);
      store_kept(minus_log + done, load(logs + i), value);
      done += store_kept(out + done, value, value);
    }
    for (; i < proposed && done < count; ++i) {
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
