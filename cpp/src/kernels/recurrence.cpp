#include "recurrence.hpp"

#include "simd.hpp"

namespace todaghd::kernels {
namespace {

struct Complex {
  Vec re, im;

  [[gnu::always_inline]] Complex operator*(const Complex& y) const {
    return {re * y.re - im * y.im, re * y.im + im * y.re};
  }
  [[gnu::always_inline]] Complex operator+(const Complex& y) const {
    return {re + y.re, im + y.im};
  }
  [[gnu::always_inline]] Complex operator-(const Complex& y) const {
    return {re - y.re, im - y.im};
  }
};

/// The last two terms of a recurrence, each as re + i y im with y that of the point. In this unit a
/// product with z - b takes one operation less.
struct Terms {
  Complex older, newer;
};

/// One vector of points, and its part of the state.
class Points {
 public:
  Points() = default;
  Points(const RecurrenceTask& task, std::size_t first)
      : x(load(task.z + first)),
        y(load(task.z + task.points + first)),
        minus_y2(-(y * y)),
        inverse_y(1 / y),
        state_(task.state + first),
        count_(task.points) {}

  [[nodiscard]] Complex get(Row row) const {
    return {load(state_ + row * count_), load(state_ + (row + 1) * count_)};
  }
  void put(Row row, const Complex& value) const {
    store(state_ + row * count_, value.re);
    store(state_ + (row + 1) * count_, value.im);
  }

  /// Just after a normalisation.
  [[nodiscard]] Terms start(Row older, double newer) const {
    return {{get(older).re, get(older).im * inverse_y}, {broadcast(newer), Vec{}}};
  }
  [[nodiscard]] Complex plain(const Complex& term) const { return {term.re, term.im * y}; }

  /// Divide u by its newest term.
  void normalise(const Terms& u) const {
    const Complex newest = plain(u.newer);
    const Vec inverse_norm = 1 / (newest.re * newest.re + newest.im * newest.im);
    const Complex factor{newest.re * inverse_norm, -newest.im * inverse_norm};
    put(kFactor, factor);
    put(kOlder, plain(u.older) * factor);
  }

  /// Do likewise for a derivative of u, and return that of log u. Moving it into a sum keeps its
  /// rounding error from growing with N.
  [[nodiscard]] Complex normalise(const Terms& derivative, Row older) const {
    const Complex logarithmic = plain(derivative.newer) * get(kFactor);
    put(older, plain(derivative.older) * get(kFactor) - logarithmic * get(kOlder));
    return logarithmic;
  }

  void grow(const Complex& factor) const {
    const Complex growth = get(kGrowth) * factor;
    const Bits exponent = as_bits(max(abs(growth.re), abs(growth.im))) >> 52;
    const Vec down = as_real((2 * 1023 - exponent) << 52);
    put(kGrowth, {growth.re * down, growth.im * down});
    double* octaves = state_ + kOctaves * count_;
    store(octaves, load(octaves) + (as_real(exponent | 0x4330000000000000) - (0x1p52 + 1023)));
  }

  Vec x, y, minus_y2, inverse_y;

 private:
  double* state_;
  std::size_t count_;
};

enum class Series : std::uint8_t { u, by_s, by_z };

/// The sites between two normalisations, for `kVectors` vectors of points. The determinant and each
/// derivative take a pass of their own, so that enough vectors fit in the registers to hide the
/// latency of a step.
template <std::size_t kVectors>
class Stretch {
 public:
  Stretch(const RecurrenceTask& task, std::size_t point, std::size_t first, std::size_t stop)
      : b_(task.b + first), minus_c_(task.minus_c + first), sites_(stop - first) {
    for (std::size_t v = 0; v < kVectors; ++v) points_[v] = {task, point + v * kWidth};
  }

  [[gnu::always_inline]] void run(bool with_dz) {
    pass<Series::u>(kOlder, [&](const Points& at, const Terms& u) {
      at.normalise(u);
      if (!with_dz) at.grow(at.plain(u.newer));
    });
    pass<Series::by_s>(kOlderDs, [](const Points& at, const Terms& ds) {
      at.put(kSumJ, at.get(kSumJ) - at.normalise(ds, kOlderDs));
    });
    if (!with_dz) return;
    pass<Series::by_z>(kOlderDz, [](const Points& at, const Terms& dz) {
      at.put(kSumQ, at.get(kSumQ) + at.normalise(dz, kOlderDz));
    });
  }

 private:
  template <Series series, class Finish>
  [[gnu::always_inline]] void pass(Row start, const Finish& finish) {
    Terms terms[kVectors];
#pragma GCC unroll 6
    for (std::size_t v = 0; v < kVectors; ++v)
      terms[v] = points_[v].start(start, series == Series::u ? 1 : 0);
    const auto add_site = [&](std::size_t j) __attribute__((always_inline)) {
#pragma GCC unroll 6
      for (std::size_t v = 0; v < kVectors; ++v) step<series>(j, v, terms[v]);
    };
    if (sites_ % 2 == 1) add_site(0);
    for (std::size_t j = sites_ % 2; j < sites_; j += 2) {
      add_site(j);
      add_site(j + 1);
    }
#pragma GCC unroll 6
    for (std::size_t v = 0; v < kVectors; ++v) {
      if constexpr (series == Series::u) u_[sites_][v] = terms[v].older;
      finish(points_[v], terms[v]);
    }
  }

  /// Five multiply-adds, and up to three sums.
  template <Series series>
  [[gnu::always_inline]] void step(std::size_t j, std::size_t v, Terms& terms) {
    const Vec k = broadcast(minus_c_[j]);
    const Vec gap = points_[v].x - b_[j];
    auto [older, newer] = terms;
    if constexpr (series == Series::u) u_[j][v] = older;
    if constexpr (series == Series::by_s) older = older + u_[j][v];
    const Complex rest =
        series == Series::by_z
            ? Complex{u_[j + 1][v].re + k * older.re, (u_[j + 1][v].im + k * older.im) + newer.re}
            : Complex{rounded(k * older.re), newer.re + k * older.im};
    terms = {
        newer,
        {(rest.re + points_[v].minus_y2 * newer.im) + gap * newer.re, rest.im + gap * newer.im}};
  }

  const double *b_, *minus_c_;
  std::size_t sites_;
  Points points_[kVectors];
  /// The older term of the determinant, before each site and after the last.
  Complex u_[kLongestStride + 1][kVectors];
};

/// As many vectors of points as the registers hold.
constexpr std::size_t kMostVectors = kWidth == 8 ? 6 : 3;

/// The points from `point` on, in stretches of up to `kVectors` vectors, and never one alone.
template <std::size_t kVectors>
[[gnu::always_inline]] inline void run_points(const RecurrenceTask& task, std::size_t point,
                                              std::size_t first, std::size_t stop, bool with_dz) {
  for (std::size_t left = (task.points - point) / kWidth; left >= kVectors && left != kVectors + 1;
       left -= kVectors) {
    Stretch<kVectors>(task, point, first, stop).run(with_dz);
    point += kVectors * kWidth;
  }
  if constexpr (kVectors > 2) run_points<kVectors - 1>(task, point, first, stop, with_dz);
}

void run_stretches(const RecurrenceTask task, bool with_dz) {
  for (std::size_t first = 0; first < task.sites; first += task.stride) {
    const std::size_t stop = first + task.stride < task.sites ? first + task.stride : task.sites;
    run_points<kMostVectors>(task, 0, first, stop, with_dz);
  }
}

/// The angle of re + i im modulo pi, within pi / 2 of zero. `modulus` is its size.
[[gnu::always_inline]] inline Vec phase(Vec re, Vec im, Vec modulus) {
  // Three halvings of the angle leave a tangent below 0.2.
  Vec t = select(re < 0, -im, im) / (modulus + abs(re));
  for (int halving = 0; halving < 2; ++halving) t = t / (1 + sqrt(1 + t * t));
  return 8 * t *
         horner(-(t * t), 1.0, 1.0 / 3, 1.0 / 5, 1.0 / 7, 1.0 / 9, 1.0 / 11, 1.0 / 13, 1.0 / 15,
                1.0 / 17, 1.0 / 19, 1.0 / 21);
}

}  // namespace

template <InstructionSet>
void run_recurrence(const RecurrenceTask& task) {
  run_stretches(task, true);
}

template <InstructionSet>
void run_growth(const RecurrenceTask& task) {
  run_stretches(task, false);
}

template <InstructionSet>
void add_log_growth(const GrowthTask& task, double* room, double* sums) {
  constexpr double kPi = 3.141592653589793, kRounder = 0x1.8p52;
  const std::size_t points = task.points;
  const double* re = task.state + kGrowth * points;
  const double* im = re + points;
  const auto norm = [&](std::size_t i) {
    return load(re + i) * load(re + i) + load(im + i) * load(im + i);
  };
  for (std::size_t i = 0; i < points; i += kWidth) {
    const Vec octaves = load(task.state + kOctaves * points + i);
    store(room + i,
          (octaves * kLog2High - task.log_modulus) + (octaves * kLog2Low + 0.5 * log(norm(i))));
  }
  const double* sines = task.sine_sums + points;
  for (std::size_t i = 0; i < points; i += kWidth) {
    Vec nearly{};
    for (std::size_t j = 0; j < points; ++j) {
      nearly -= room[j] * (load(sines + i + j + 1) + load(sines + i - j));
    }
    const Vec angle = phase(load(re + i), load(im + i), sqrt(norm(i))) - load(task.phases + i);
    const Vec half_turns = rounded((nearly - angle) * (1 / kPi) + kRounder) - kRounder;
    store(sums + i, load(sums + i) + load(room + i));
    store(sums + points + i, load(sums + points + i) + (angle + kPi * half_turns));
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

template void run_recurrence<kTarget>(const RecurrenceTask&);
template void run_growth<kTarget>(const RecurrenceTask&);
template void add_log_growth<kTarget>(const GrowthTask&, double*, double*);
template void rescale<kTarget>(const double*, const double*, std::size_t, double, double, double*,
                               double*);

}  // namespace todaghd::kernels
