#include "sweep.hpp"

#include "generator.hpp"

// Everything is a power series in w. If det(1 - w L) = (1 - f(w)) times a factor that a move
// leaves alone, Newton's identities turn f into the part of each tr L^k that the move changes.
namespace todaghd::kernels {
namespace {

constexpr int kTerms = kMaxDegree + 1;
constexpr std::size_t kRows = kWindow + kMaxDegree;

using Mask = decltype(Vec{} < Vec{});

/// sum_k v_k p_k, where the p_k are the power sums that belong to 1 - f(w).
template <class Number>
[[gnu::always_inline]] inline Vec energy_of(const Vec* f, const Number* v, int degree) {
  Vec p[kTerms];
  Vec energy{};
#pragma GCC unroll 6
  for (int k = 1; k <= degree; ++k) {
    p[k] = static_cast<double>(k) * f[k];
#pragma GCC unroll 6
    for (int i = k - 1; i > 0; --i) p[k] += f[i] * p[k - i];
    energy += v[k] * p[k];
  }
  return energy;
}

/// Matrix entries in the units of the coefficients.
class Units {
 public:
  explicit Units(const SweepTask& task) : centre_(task.centre), inverse_(1 / task.scale) {}
  [[nodiscard]] Vec site(Vec b) const { return (b - centre_) * inverse_; }
  /// The floor changes no energy, and keeps slow subnormal numbers out of the series.
  [[nodiscard]] Vec bond(Vec a_squared) const { return a_squared * (inverse_ * inverse_) + 1e-40; }

 private:
  double centre_, inverse_;
};

struct Site {
  Vec b, r, a_squared;
};

/// The proposals and the pressure: numbers for the whole ring, or vectors with a lane for a site.
template <class Number>
struct Law {
  Number b_low, b_high, b_step, r_mode, r_left, r_right, r_step, pressure;
  Number left_rate = 1 / r_left, right_rate = 1 / r_right;
};

/// One ensemble on all sites.
class Uniform {
 public:
  static constexpr bool kVaries = false;

  Uniform(const SweepTask& task, const Proposals& law)
      : law_{law.b_low,  law.b_high,  law.b_step, law.r_mode,
             law.r_left, law.r_right, law.r_step, task.pressure},
        coefficients_(task.coefficients) {}
  explicit Uniform(const SweepTask& task) : Uniform(task, task.proposals) {}

  [[nodiscard]] Law<double> law(std::size_t /*row*/) const { return law_; }
  const double* potential(std::size_t /*row*/, int /*part*/, Vec* /*room*/) const {
    return coefficients_;
  }

 private:
  Law<double> law_;
  const double* coefficients_;
};

/// An ensemble for each site, for the lanes of the windows from `starts` on.
class Varying {
 public:
  static constexpr bool kVaries = true;

  Varying(const SweepTask& task, const double* table, const std::size_t* starts)
      : table_(table), starts_(starts), last_(task.sites - 1), terms_(task.degree + 1) {}

  [[nodiscard]] Law<Vec> law(std::size_t row) const {
    Vec v[kCoefficientColumn];
    gather(row, 0, kCoefficientColumn, v);
    return {v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[kPressureColumn]};
  }
  /// The coefficients at the sites (part 0) or at their bonds (part 1).
  const Vec* potential(std::size_t row, int part, Vec* room) const {
    gather(row, kCoefficientColumn + part * terms_, terms_, room);
    return room;
  }

 private:
  void gather(std::size_t row, std::size_t column, std::size_t count, Vec* out) const {
    for (std::size_t lane = 0; lane < kWidth; ++lane) {
      // A lane that has run past the last site is idle, so any row will do.
      const std::size_t site = starts_[lane] + row < last_ ? starts_[lane] + row : last_;
      const double* source = table_ + site * (kCoefficientColumn + 2 * terms_) + column;
      for (std::size_t k = 0; k < count; ++k) reinterpret_cast<double*>(out + k)[lane] = source[k];
    }
  }

  const double* table_;
  const std::size_t* starts_;
  std::size_t last_, terms_;
};

/// The random numbers of one site. They do not depend on the state, so a loop of their own
/// makes them at full throughput.
struct Offer {
  Vec b_jump, b_step;
  Vec r_jump, a_squared_jump, jump_exponent;
  Vec r_step;
  Vec threshold[kMoves];
};

template <class Number>
[[gnu::always_inline]] inline void make_offer(const Law<Number>& law, Generator& generator,
                                              Offer& offer) {
  offer.b_jump = law.b_low + (law.b_high - law.b_low) * generator.uniform();
  offer.b_step = 2 * law.b_step * (generator.uniform() - 0.5);
  offer.r_step = 2 * law.r_step * (generator.uniform() - 0.5);
  const Mask leftwards = generator.uniform() * (law.r_left + law.r_right) < law.r_left;
  offer.jump_exponent = generator.exponential();
  offer.r_jump =
      law.r_mode + offer.jump_exponent * (leftwards ? -law.r_left - Vec{} : law.r_right - Vec{});
  offer.a_squared_jump = exp(-offer.r_jump);
#pragma GCC unroll 4
  for (Vec& threshold : offer.threshold) threshold = generator.exponential();
}

/// Makes the four moves at one site after another, and counts.
class Mover {
 public:
  /// `energy(b, a_squared)` is tr V(L) up to a constant. An overflow in it rejects the move.
  /// If V `kVaries`, `to_bond()` makes `energy` that of the V at the bond.
  template <bool kVaries, class Number, class Energy, class ToBond>
  [[gnu::always_inline]] void move(Site& site, const Offer& offer, const Law<Number>& law,
                                   Mask active, const Energy& energy, const ToBond& to_bond) {
    Vec before = energy(site.b, site.a_squared);
    Vec current = before;
    const auto accept = [&](int kind, Vec proposed, Vec cost, Mask allowed) {
      const Mask accepted = allowed & (proposed - current < offer.threshold[kind] - cost);
      current = accepted ? proposed : current;
      accepted_[kind] += accepted ? broadcast(1) : Vec{};
      return accepted;
    };

    // From outside the range there would be no way back.
    const Mask in_range = (site.b >= law.b_low) & (site.b <= law.b_high);
    Mask taken = accept(0, energy(offer.b_jump, site.a_squared), Vec{}, active & in_range);
    site.b = taken ? offer.b_jump : site.b;

    const Vec b = site.b + offer.b_step;
    site.b = accept(1, energy(b, site.a_squared), Vec{}, active) ? b : site.b;

    if constexpr (kVaries) {
      to_bond();
      before -= current;
      current = energy(site.b, site.a_squared);
      before += current;
    }
    const Vec offset = site.r - law.r_mode;
    const Vec hastings =
        max(offset * law.right_rate, -offset * law.left_rate) - offer.jump_exponent;
    taken = accept(2, energy(site.b, offer.a_squared_jump),
                   law.pressure * (offer.r_jump - site.r) + hastings, active);
    site.r = taken ? offer.r_jump : site.r;
    site.a_squared = taken ? offer.a_squared_jump : site.a_squared;

    const Vec r = site.r + offer.r_step;
    const Vec a_squared = exp(-r);
    taken = accept(3, energy(site.b, a_squared), law.pressure * offer.r_step, active);
    site.r = taken ? r : site.r;
    site.a_squared = taken ? a_squared : site.a_squared;
    energy_change_ += active ? current - before : Vec{};
  }

  void add_to(SweepTally& tally) const {
    for (std::size_t kind = 0; kind < kMoves; ++kind) tally.accepted[kind] += sum(accepted_[kind]);
    tally.energy_change += sum(energy_change_);
  }

 private:
  Vec accepted_[kMoves] = {};
  Vec energy_change_{};
};

/// One more site on a half-line: next = 1 / (1 - w site - w^2 bond previous).
[[gnu::always_inline]] inline void extend(Vec* next, const Vec* previous, Vec site, Vec bond,
                                          int terms) {
  next[0] = broadcast(1);
#pragma GCC unroll 6
  for (int k = 1; k < terms; ++k) {
    Vec inner{};
#pragma GCC unroll 6
    for (int i = k; i >= 2; --i) inner += previous[i - 2] * next[k - i];
    next[k] = site * next[k - 1] + bond * inner;
  }
}

/// Update rows `halo` to `halo + rows` of `sites`. `kDegree` is zero if known only at run time.
template <int kDegree, class Ensemble>
void update_rows(const SweepTask& task, const Ensemble ensemble, Site* sites, const Offer* offers,
                 std::size_t rows, Vec lengths, SweepTally& tally) {
  constexpr int kSize = kDegree > 0 ? kDegree + 1 : kTerms;
  const int degree = kDegree > 0 ? kDegree : task.degree;
  const int terms = degree - 1;
  const std::size_t halo = degree / 2;
  const Units units(task);

  // The half-lines to the right hold sites that have yet to move, so they are all known now.
  Vec right[kWindow + kMaxDegree / 2 + 1][kSize];
  for (Vec& term : right[rows + halo]) term = Vec{};
  for (std::size_t row = rows + halo - 1; row > 0; --row) {
    const Site& site = sites[halo + row];
    extend(right[row], right[row + 1], units.site(site.b), units.bond(site.a_squared), terms);
  }

  Vec left[kSize] = {};
  Vec left_bond{};
  Mover mover;
  for (std::size_t row = 0; row < halo + rows; ++row) {
    Site site = sites[row];
    if (row >= halo) {
      const Vec* beyond = right[row - halo + 1];
      Vec room[kSize];
      const auto* potential = ensemble.potential(row - halo, 0, room);
      const auto to_bond = [&] { potential = ensemble.potential(row - halo, 1, room); };
      const auto energy = [&](Vec b, Vec a_squared) __attribute__((always_inline)) {
        Vec f[kSize];
        f[1] = units.site(b);
        const Vec bond = units.bond(a_squared);
#pragma GCC unroll 6
        for (int k = 2; k <= degree; ++k) f[k] = left_bond * left[k - 2] + bond * beyond[k - 2];
        return energy_of(f, potential, degree);
      };
      mover.move<Ensemble::kVaries>(site, offers[row - halo], ensemble.law(row - halo),
                                    lengths > static_cast<double>(row - halo), energy, to_bond);
      sites[row] = site;
    }
    Vec next[kSize];
    extend(next, left, units.site(site.b), left_bond, terms);
    for (int k = 0; k < terms; ++k) left[k] = next[k];
    left_bond = units.bond(site.a_squared);
  }
  mover.add_to(tally);
}

/// Entries of (1 - w L)^-1 for the open chain that is left when one site is taken out of a ring.
struct Remainder {
  /// From the last site to itself.
  Vec last[kTerms] = {};
  /// From the first site to the last, less one factor w for each bond between them.
  Vec across[kTerms] = {};
};

/// Go round from `site`, in steps of 1 or of `task.sites - 1`.
Remainder remainder_of(const SweepTask& task, std::size_t site, std::size_t step) {
  const Units units(task);
  const int terms = task.degree - 1;
  const int winding_terms = task.degree - static_cast<int>(task.sites) + 1;
  Remainder result;
  result.across[0] = broadcast(1);
  Vec bond{};
  for (std::size_t j = (site + step) % task.sites; j != site; j = (j + step) % task.sites) {
    Vec next[kTerms];
    extend(next, result.last, units.site(broadcast(task.b[j])), bond, terms);
    for (int k = 0; k < terms; ++k) result.last[k] = next[k];
    const Vec hop = bond > 0 ? sqrt(bond) : broadcast(1);
    for (int k = winding_terms - 1; k >= 0; --k) {
      Vec product{};
      for (int i = 0; i <= k; ++i) product += result.across[i] * next[k - i];
      result.across[k] = hop * product;
    }
    const std::size_t onwards = step == 1 ? j : (j + step) % task.sites;
    bond = units.bond(broadcast(task.a_squared[onwards]));
  }
  return result;
}

/// `ensemble_from(lane)` is the ensemble of the vector that starts at that lane.
template <class EnsembleFrom>
void update_lanes(const SweepTask& task, const EnsembleFrom& ensemble_from, const Windows& windows,
                  RandomState& random, SweepTally& tally) {
  const std::size_t halo = task.degree / 2;
  std::size_t rows = 0;
  for (const std::size_t length : windows.length) rows = length > rows ? length : rows;

  for (std::size_t first = 0; first < kLanes && windows.length[first] > 0; first += kWidth) {
    Site sites[kRows];
    Offer offers[kWindow];
    Vec lengths{};
    for (std::size_t lane = 0; lane < kWidth; ++lane) {
      lengths[lane] = static_cast<double>(windows.length[first + lane]);
      std::size_t j = (windows.start[first + lane] + task.sites - halo) % task.sites;
      for (std::size_t row = 0; row < rows + 2 * halo; ++row) {
        reinterpret_cast<double*>(&sites[row].b)[lane] = task.b[j];
        reinterpret_cast<double*>(&sites[row].r)[lane] = task.r[j];
        reinterpret_cast<double*>(&sites[row].a_squared)[lane] = task.a_squared[j];
        if (++j == task.sites) j = 0;
      }
    }
    const auto ensemble = ensemble_from(first);
    {
      Generator generator(random, first);
      for (std::size_t row = 0; row < rows; ++row)
        make_offer(ensemble.law(row), generator, offers[row]);
    }
    if (task.degree == 4) {
      update_rows<4>(task, ensemble, sites, offers, rows, lengths, tally);
    } else if (task.degree == 6) {
      update_rows<6>(task, ensemble, sites, offers, rows, lengths, tally);
    } else {
      update_rows<0>(task, ensemble, sites, offers, rows, lengths, tally);
    }
    for (std::size_t lane = 0; lane < kWidth; ++lane) {
      const std::size_t start = windows.start[first + lane];
      for (std::size_t row = 0; row < windows.length[first + lane]; ++row) {
        task.b[start + row] = sites[halo + row].b[lane];
        task.r[start + row] = sites[halo + row].r[lane];
        task.a_squared[start + row] = sites[halo + row].a_squared[lane];
      }
    }
  }
}

}  // namespace

template <InstructionSet>
void update_windows(const SweepTask& task, const Windows& windows, RandomState& random,
                    SweepTally& tally) {
  update_lanes(task, [&](std::size_t) { return Uniform(task); }, windows, random, tally);
}

template <InstructionSet>
void update_local_windows(const SweepTask& task, const double* table, const Windows& windows,
                          RandomState& random, SweepTally& tally) {
  update_lanes(
      task, [&](std::size_t lane) { return Varying(task, table, windows.start + lane); }, windows,
      random, tally);
}

template <InstructionSet>
void update_short_ring(const SweepTask& task, RandomState& random, SweepTally& tally) {
  const std::size_t n = task.sites;
  const Units units(task);
  Generator generator(random, 0);
  const Law<double> law = Uniform(task).law(0);
  Mover mover;
  const Mask first_lane = Vec{1} > 0;
  for (std::size_t j = 0; j < n; ++j) {
    const Remainder left = remainder_of(task, j, 1);
    const Remainder right = remainder_of(task, j, n - 1);
    const Vec left_bond = units.bond(broadcast(task.a_squared[(j + n - 1) % n]));
    const auto energy = [&](Vec b, Vec a_squared) {
      const Vec bond = units.bond(a_squared);
      const Vec both_ways_round = 2 * sqrt(left_bond * bond);
      const int turn = static_cast<int>(n);
      Vec f[kTerms];
      f[1] = units.site(b);
      for (int k = 2; k <= task.degree; ++k) {
        f[k] = left_bond * left.last[k - 2] + bond * right.last[k - 2];
        if (k >= turn) f[k] += both_ways_round * left.across[k - turn];
      }
      return energy_of(f, task.coefficients, task.degree);
    };
    Offer offer;
    make_offer(law, generator, offer);
    Site site{broadcast(task.b[j]), broadcast(task.r[j]), broadcast(task.a_squared[j])};
    mover.move<false>(site, offer, law, first_lane, energy, [] {});
    task.b[j] = site.b[0];
    task.r[j] = site.r[0];
    task.a_squared[j] = site.a_squared[0];
  }
  mover.add_to(tally);
}

template void update_windows<kTarget>(const SweepTask&, const Windows&, RandomState&, SweepTally&);
template void update_local_windows<kTarget>(const SweepTask&, const double*, const Windows&,
                                            RandomState&, SweepTally&);
template void update_short_ring<kTarget>(const SweepTask&, RandomState&, SweepTally&);

}  // namespace todaghd::kernels
