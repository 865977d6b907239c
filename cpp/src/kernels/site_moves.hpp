#pragma once

// The Metropolis moves of a sweep, given the energy that they change.

#include "generator.hpp"
#include "sweep.hpp"

namespace todaghd::kernels {
inline namespace TODAGHD_TARGET {

struct Site {
  Lanes b, r, a_squared;
};

/// The proposals and the pressure: numbers for the whole ring, or a lane for each site.
template <class Number>
struct Law {
  Number b_low, b_high, b_step, r_mode, r_left, r_right, r_step, pressure;
  Number left_rate = 1 / r_left, right_rate = 1 / r_right;
};

/// The random numbers of one site. A move is taken if it costs less than its threshold.
struct Offer {
  Lanes b_jump, b_step;
  Lanes r_jump, a_squared_jump, jump_exponent;
  Lanes r_step, a_squared_step;
  Lanes threshold[kMoves];
};

/// From 32 random bits: evenly between -1 and 1, and symmetric about zero.
[[gnu::always_inline]] inline Vec centred(Bits bits) {
  return as_real((bits << 20) | 0x4000000000080000) - 3;
}

/// They depend on nothing that an earlier move changes, so short loops make them at full
/// throughput. Sites must keep their r until their own turn. So must they their b if `is_peaked`,
/// which gives a jump of b a triangular law.
template <class LawOf>
[[gnu::always_inline]] inline void make_offers(const LawOf& law_of, bool is_peaked,
                                               const Site* sites, RandomState& random,
                                               Offer* offers, std::size_t rows) {
  for (std::size_t lane = 0; lane < kLanes; lane += kWidth) {
    Generator generator(random, lane);
    const std::size_t i = lane / kWidth;
    for (Offer* offer = offers; offer < offers + rows; ++offer) {
      for (Lanes& threshold : offer->threshold) threshold.parts[i] = generator.uniform();
      offer->r_jump.parts[i] = generator.uniform();
      offer->b_jump.parts[i] = generator.uniform();
      // A step need only be symmetric, so half the bits will do.
      const Bits bits = generator.bits();
      offer->b_step.parts[i] = centred(bits >> 32);
      offer->r_step.parts[i] = centred(bits & 0xFFFFFFFF);
    }
  }
  for (std::size_t row = 0; row < rows; ++row) {
    Offer& offer = offers[row];
    const auto law = law_of(row);
    offer.b_step = law.b_step * offer.b_step;
    offer.r_step = law.r_step * offer.r_step;
    // One number picks the side of the jump in r, and what is left of it the distance.
    const Lanes beyond = offer.r_jump * (law.r_left + law.r_right) - law.r_left;
    offer.r_jump = select(beyond < 0, -all_lanes(law.r_left), all_lanes(law.r_right));
    offer.jump_exponent =
        max(beyond * select(beyond < 0, -all_lanes(law.left_rate), all_lanes(law.right_rate)),
            broadcast(0x1p-53));

    const auto middle = 0.5 * (law.b_low + law.b_high);
    const auto half = 0.5 * (law.b_high - law.b_low);
    Lanes place = 2 * offer.b_jump - 1;
    if (is_peaked) {
      const Lanes height = sqrt(abs(place));
      place = select(place < 0, height - 1, 1 - height);
      const Lanes old_height = max(half - abs(sites[row].b - middle), broadcast(1e-150));
      offer.threshold[0] = offer.threshold[0] * (half * height) / old_height;
    }
    offer.b_jump = middle + half * place;
  }
  for (std::size_t row = 0; row < rows; ++row) {
    auto* thresholds = reinterpret_cast<double*>(offers[row].threshold);
    for (std::size_t at = 0; at < kMoves * kLanes; at += kBusy * kWidth) {
      store(thresholds + at, -log(load<kBusy>(thresholds + at)));
    }
  }
  for (std::size_t row = 0; row < rows; ++row)
    offers[row].jump_exponent = -log(offers[row].jump_exponent);
  for (std::size_t row = 0; row < rows; ++row) {
    Offer& offer = offers[row];
    offer.r_jump = law_of(row).r_mode + offer.jump_exponent * offer.r_jump;
    offer.a_squared_jump = exp(-offer.r_jump);
  }
  for (std::size_t row = 0; row < rows; ++row) {
    offers[row].a_squared_step = exp(-(sites[row].r + offers[row].r_step));
  }
}

/// Makes the four moves at one site after another, and counts.
class Mover {
 public:
  /// `energy(b, a_squared)` is tr V(L) up to a constant. An overflow in it rejects the move.
  /// If V `kVaries`, `to_bond()` makes `energy` that of the V at the bond. Returns the last energy.
  template <bool kVaries, class Number, class Energy, class ToBond>
  [[gnu::always_inline]] Lanes move(Site& site, const Offer& offer, const Law<Number>& law,
                                    const LaneMask& active, const Energy& energy,
                                    const ToBond& to_bond) {
    Lanes before = energy(site.b, site.a_squared);
    Lanes current = before;
    const auto accept = [&](int kind, const Lanes& proposed, const Lanes& allowance,
                            const LaneMask& allowed) __attribute__((always_inline)) {
      // The next move waits for this one, so `allowed` is applied before the energy is known.
      const Lanes limit = select(allowed, allowance, broadcast(-__builtin_inf()));
      const LaneMask accepted = proposed - current < limit;
      current = select(accepted, proposed, current);
      accepted_[kind] = accepted_[kind] - accepted;  // A true mask is -1.
      return accepted;
    };

    // From outside the range there would be no way back.
    const LaneMask in_range = (site.b >= law.b_low) & (site.b <= law.b_high);
    LaneMask taken =
        accept(0, energy(offer.b_jump, site.a_squared), offer.threshold[0], active & in_range);
    site.b = select(taken, offer.b_jump, site.b);

    const Lanes b = site.b + offer.b_step;
    site.b = select(accept(1, energy(b, site.a_squared), offer.threshold[1], active), b, site.b);

    if constexpr (kVaries) {
      to_bond();
      before = before - current;
      current = energy(site.b, site.a_squared);
      before = before + current;
    }
    // The step comes first, so that neither of the two energies waits for the other move.
    taken = accept(3, energy(site.b, offer.a_squared_step),
                   offer.threshold[3] - law.pressure * offer.r_step, active);
    site.r = select(taken, site.r + offer.r_step, site.r);
    site.a_squared = select(taken, offer.a_squared_step, site.a_squared);

    const Lanes offset = site.r - law.r_mode;
    const Lanes hastings =
        max(offset * law.right_rate, -offset * law.left_rate) - offer.jump_exponent;
    const Lanes cost = law.pressure * (offer.r_jump - site.r) + hastings;
    taken = accept(2, energy(site.b, offer.a_squared_jump), offer.threshold[2] - cost, active);
    site.r = select(taken, offer.r_jump, site.r);
    site.a_squared = select(taken, offer.a_squared_jump, site.a_squared);
    add_change(active, current - before);
    return current;
  }

  [[gnu::always_inline]] void add_change(const LaneMask& where, const Lanes& change) {
    energy_change_ = energy_change_ + select(where, change, Vec{});
  }

  void add_to(SweepTally& tally) const {
    for (std::size_t kind = 0; kind < kMoves; ++kind) {
      for (const Mask& counts : accepted_[kind].parts) {
        for (std::size_t i = 0; i < kWidth; ++i)
          tally.accepted[kind] += static_cast<double>(counts[i]);
      }
    }
    tally.energy_change += sum(energy_change_);
  }

 private:
  LaneMask accepted_[kMoves] = {};
  Lanes energy_change_{};
};

/// The random numbers for turning a pair of sites.
struct TurnOffer {
  Lanes cosine, sine_squared, threshold;
};

[[gnu::always_inline]] inline void make_turn_offers(RandomState& random, TurnOffer* offers,
                                                    std::size_t rows) {
  draw_uniforms(random, reinterpret_cast<double*>(offers),
                rows * sizeof(TurnOffer) / sizeof(double));
  for (std::size_t row = 0; row < rows; ++row) {
    const auto [cosine, sine] = direction(offers[row].cosine);
    offers[row].cosine = cosine;
    offers[row].sine_squared = sine * sine;
  }
  for (std::size_t row = 0; row < rows; ++row) offers[row].threshold = -log(offers[row].threshold);
}

/// A bond and its two sites, turned to a new angle with both their eigenvalues kept. So a pair
/// that shares one eigenvalue of each well need not creep along that circle.
struct Turned {
  Site first;
  Lanes second_b;
  /// What the change of tr V(L) must stay below.
  Lanes allowance;

  [[gnu::always_inline]] Turned(const Site& site, const Lanes& next_b, const TurnOffer& offer,
                                double pressure) {
    // Where a^2 would underflow, the move is refused both ways.
    constexpr double kLeastSquare = 1e-290;
    const Lanes middle = 0.5 * (site.b + next_b);
    const Lanes square = (site.b - middle) * (site.b - middle) + site.a_squared;
    const Lanes half_difference = sqrt(square) * offer.cosine;
    first = {middle + half_difference, {}, square * offer.sine_squared};
    first.r = -log(max(first.a_squared, broadcast(kLeastSquare)));
    second_b = middle - half_difference;
    // The measure exp(-P r) dr db db' is a^(2P - 1) times that of the radius and the angle.
    allowance = select(min(first.a_squared, site.a_squared) > kLeastSquare,
                       offer.threshold - (pressure - 0.5) * (first.r - site.r),
                       broadcast(-__builtin_inf()));
  }
};

}  // namespace TODAGHD_TARGET
}  // namespace todaghd::kernels
