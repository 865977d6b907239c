#include "dynamics.hpp"

#include "pack.hpp"
#include "quick_power.hpp"

namespace todaghd::kernels {
namespace {

/// The vectors of a block. Three blocks are in flight, each at another part of its stage.
constexpr std::size_t kUnroll = kBundleVectors;
constexpr std::size_t kBlock = kUnroll * kWidth;
using Block = Pack<Vec, kUnroll>;
static_assert(3 * kBlock < kRingPadding && kBlock <= kLargestBundle);

/// A force on its way: `rounded` is the whole power plus `kRounder`.
struct Force {
  Block rounded, part;
};

/// Its `part` is the fraction.
[[gnu::always_inline]] inline Force split(const Block& r) {
  // Beyond this the force is long negligible, and subnormal numbers are slow.
  const Block near = min(r, broadcast(600));
  const Block rounded = near * -kLog2E + kRounder;
  return {rounded, near * -kLog2E - (rounded - kRounder)};
}

/// Its `part` is 2^fraction.
[[gnu::always_inline]] inline Force with_power(const Force& force) {
  Block power = power_of_fraction(force.part);
  // Clang would carry the last sum into the next pass of the loop, and so unfuse it in one layout.
  for (Vec& vector : power.parts) vector = rounded(vector);
  return {force.rounded, power};
}

/// In a bundle each block is one site, so its neighbours are whole blocks.
template <bool bundled>
void run_stages(const Stage* stages, std::size_t count, double* r, double* p, std::size_t sites,
                bool wall) {
  constexpr std::size_t kSite = bundled ? kBlock : 1;
  const std::size_t end = sites * kSite;
  const std::size_t last = (sites - 1) % kBlock;
  for (std::size_t s = 0; s < count; ++s) {
    const auto [flight, kick] = stages[s];
    if constexpr (bundled) {
      store(p + end, load<kUnroll>(p));
    } else {
      // The padding is computed along with the ring; resetting it keeps it finite.
      for (std::size_t j = 0; j < 3 * kBlock; j += kWidth) {
        store(r + end + j, Vec{});
        store(p + end + j, broadcast(p[0]));
      }
    }
    const auto fly = [&](std::size_t j) __attribute__((always_inline)) {
      const Block moved =
          load<kUnroll>(r + j) + flight * (load<kUnroll>(p + j + kSite) - load<kUnroll>(p + j));
      store(r + j, moved);
      return split(moved);
    };
    Force ready = with_power(fly(0));
    Force next = fly(kBlock);
    Vec before{};
    Block force{};
    const auto push = [&](std::size_t j) __attribute__((always_inline)) {
      for (std::size_t u = 0; u < kUnroll; ++u) {
        double* momenta = p + j + u * kWidth;
        const Vec here = times_power_of_whole(ready.part.parts[u], ready.rounded.parts[u]);
        const Vec left = bundled ? force.parts[u] : left_neighbours(before, here);
        store(momenta, load(momenta) + kick * (left - here));
        before = force.parts[u] = here;
      }
    };
    // A bundle stops short of the padding.
    const std::size_t stop = bundled ? end - 2 * kBlock : end;
    for (std::size_t j = 0; j < stop; j += kBlock) {
      push(j);
      ready = with_power(next);
      next = fly(j + 2 * kBlock);
    }
    // The first site's left bond is known only now.
    if constexpr (bundled) {
      push(stop);
      ready = with_power(next);
      push(stop + kBlock);
      store(p, wall ? Block{} : load<kUnroll>(p) + kick * force);
    } else {
      double closing[kBlock];
      store(closing, force);
      p[0] = wall ? 0 : p[0] + kick * closing[last];
    }
  }
}

}  // namespace

template <>
std::size_t bundle_size<kTarget>() {
  return kBlock;
}

template <>
void apply_stages<kTarget>(const Stage* stages, std::size_t count, const Rings& rings, bool wall) {
  const auto run = rings.bundled ? run_stages<true> : run_stages<false>;
  run(stages, count, rings.r, rings.p, rings.sites, wall);
}

template <>
void stretches_to_couplings<kTarget>(double* values, std::size_t count) {
  for (std::size_t j = 0; j < count; j += kWidth) store(values + j, exp(-0.5 * load(values + j)));
}

template <>
void diagonal_powers<kTarget>(const double* a, const double* b, std::size_t sites, int degree,
                              double* out, std::size_t stride) {
  constexpr int kCentre = kMaxPower / 2 + 2;
  for (std::size_t j = 0; j < sites; j += kWidth) {
    // row[k] = (L^m)[j, j + k]. Its products with itself and with the next give two powers.
    Vec rows[2][2 * kCentre + 1];
    Vec* row = rows[0] + kCentre;
    Vec* next = rows[1] + kCentre;
    row[0] = broadcast(1);
    store(out + j, row[0]);
    for (int m = 0; 2 * m < degree; ++m) {
      row[-m - 2] = row[-m - 1] = row[m + 1] = row[m + 2] = Vec{};
      Vec odd{};
      Vec even{};
      for (int k = -m - 1; k <= m + 1; ++k) {
        next[k] = row[k - 1] * load(a + j + k - 1) + row[k] * load(b + j + k) +
                  row[k + 1] * load(a + j + k);
        odd += row[k] * next[k];
        even += next[k] * next[k];
      }
      store(out + (2 * m + 1) * stride + j, odd);
      if (2 * m + 2 <= degree) store(out + (2 * m + 2) * stride + j, even);
      Vec* const spare = row;
      row = next;
      next = spare;
    }
  }
}

}  // namespace todaghd::kernels
