#include "any_chain.hpp"

#include "quick_power.hpp"

namespace todaghd::kernels {
namespace {

/// A cubic and so many exponentials, as for FPUT, Toda and Morse. Its numbers stay in registers.
template <std::size_t exponentials>
class ShortForce {
 public:
  explicit ShortForce(const Slope& slope) {
    for (std::size_t n = 0; n < 4; ++n) c_[n] = slope.powers[n];
    for (std::size_t k = 0; k != 2 * exponentials; ++k) {
      c_[4 + k] = slope.exponentials[k] * (k % 2 == 0 ? 1 : kLog2E);
    }
  }

  [[gnu::always_inline]] Vec operator()(Vec x) const {
    Vec total = horner(x, c_[0], c_[1], c_[2], c_[3]);
    for (std::size_t k = 0; k != 2 * exponentials; k += 2) {
      total += c_[4 + k] * quick_power(c_[5 + k] * x);
    }
    return total;
  }

 private:
  double c_[4 + 2 * exponentials]{};
};

struct AnyForce {
  Slope slope;

  [[gnu::always_inline]] Vec operator()(Vec x) const {
    Vec total = broadcast(slope.powers[slope.power_count - 1]);
    for (std::size_t n = slope.power_count - 1; n-- > 0;) total = total * x + slope.powers[n];
    for (std::size_t k = 0; k < slope.exponential_count; ++k) {
      total += slope.exponentials[2 * k] * quick_power(slope.exponentials[2 * k + 1] * kLog2E * x);
    }
    return total;
  }
};

/// Neighbours come from registers: an unaligned load would wait for the stores of the stage before.
template <bool plain, class Force>
void run_stages(const Stage* stages, std::size_t count, const AnyRing ring, const Force tension) {
  const AnyForce onsite{ring.onsite};
  const std::size_t last = (ring.sites - 1) % kWidth;
  const std::size_t end = ring.sites - 1 - last;
  Vec lanes{};
  for (std::size_t lane = 0; lane < kWidth; ++lane) lanes[lane] = static_cast<double>(lane);
  const Mask is_first = lanes == 0;
  const Mask is_last = lanes == static_cast<double>(last);
  const Mask is_real = lanes <= static_cast<double>(last);
  const auto velocity = [&](std::size_t j) __attribute__((always_inline)) {
    return plain ? load(ring.p + j) : load(ring.p + j) * load(ring.mobility + j);
  };

  for (std::size_t s = 0; s < count; ++s) {
    const double flight = stages[s].flight * (plain ? ring.plain_mobility : 1);
    const double kick = stages[s].kick;
    Vec before{};
    // Moves the sites from j on, which have the velocities `here`, and returns their momenta.
    const auto move = [&](std::size_t j, Vec here, Vec right) __attribute__((always_inline)) {
      const Vec intact = plain ? broadcast(1) : load(ring.intact + j);
      const Vec r = load(ring.r + j) + flight * intact * (right - here);
      store(ring.r + j, r);
      const Vec pull = intact * tension(r);
      Vec force = pull - left_neighbours(before, pull);
      before = pull;
      if constexpr (!plain) {
        const Vec q = load(ring.q + j) + flight * here;
        store(ring.q + j, q);
        force -= onsite(q);
      }
      return load(ring.p + j) + kick * force;
    };
    Vec here = velocity(0);
    const Vec head = broadcast(here[0]);
    for (std::size_t j = 0; j < end; j += kWidth) {
      const Vec next = velocity(j + kWidth);
      store(ring.p + j, move(j, here, right_neighbours(here, next)));
      here = next;
    }
    // The lanes beyond the ring stay at rest.
    const Vec right = select(is_last, head, right_neighbours(here, Vec{}));
    store(ring.p + end, select(is_real, move(end, here, right), Vec{}));
    // The first site's left bond is known only now.
    double closing[kWidth];
    store(closing, before);
    store(ring.p, load(ring.p) - select(is_first, broadcast(kick * closing[last]), Vec{}));
  }
}

template <class Force>
void run_stages(const Stage* stages, std::size_t count, const AnyRing& ring, const Force& tension) {
  if (ring.q == nullptr) {
    run_stages<true>(stages, count, ring, tension);
  } else {
    run_stages<false>(stages, count, ring, tension);
  }
}

}  // namespace

template <>
double apply_any_stages<kTarget>(const Stage* stages, std::size_t count, const AnyRing& ring) {
  const std::size_t exponentials = ring.bond.exponential_count;
  if (ring.bond.power_count > 4 || exponentials > 2) {
    run_stages(stages, count, ring, AnyForce{ring.bond});
  } else if (exponentials == 0) {
    run_stages(stages, count, ring, ShortForce<0>(ring.bond));
  } else if (exponentials == 1) {
    run_stages(stages, count, ring, ShortForce<1>(ring.bond));
  } else {
    run_stages(stages, count, ring, ShortForce<2>(ring.bond));
  }
  Vec squares{};
  for (std::size_t j = 0; j < ring.sites; j += kWidth) {
    squares += load(ring.r + j) * load(ring.r + j) + load(ring.p + j) * load(ring.p + j);
  }
  return sum(squares);
}

}  // namespace todaghd::kernels
