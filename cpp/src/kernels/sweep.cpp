#include "sweep.hpp"

#include "site_moves.hpp"
#include "trace_series.hpp"

namespace todaghd::kernels {
namespace {

constexpr std::size_t kRows = kWindow + kMaxDegree;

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
  const double* potential(std::size_t /*row*/, int /*part*/, Lanes* /*room*/) const {
    return coefficients_;
  }

 private:
  Law<double> law_;
  const double* coefficients_;
};

/// An ensemble for each site, for the windows that begin at `starts`.
class Varying {
 public:
  static constexpr bool kVaries = true;

  Varying(const SweepTask& task, const double* table, const std::size_t* starts)
      : table_(table), starts_(starts), last_(task.sites - 1), terms_(task.degree + 1) {}

  [[nodiscard]] Law<Lanes> law(std::size_t row) const {
    Lanes v[kCoefficientColumn];
    gather(row, 0, kCoefficientColumn, v);
    return {v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[kPressureColumn]};
  }
  /// The coefficients at the sites (part 0) or at their bonds (part 1).
  const Lanes* potential(std::size_t row, int part, Lanes* room) const {
    gather(row, kCoefficientColumn + part * terms_, terms_, room);
    return room;
  }

 private:
  void gather(std::size_t row, std::size_t column, std::size_t count, Lanes* out) const {
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      // A lane that has run past the last site is idle, so any row will do.
      const std::size_t site = starts_[lane] + row < last_ ? starts_[lane] + row : last_;
      const double* source = table_ + site * (kCoefficientColumn + 2 * terms_) + column;
      for (std::size_t k = 0; k < count; ++k) lane_of(out[k], lane) = source[k];
    }
  }

  const double* table_;
  const std::size_t* starts_;
  std::size_t last_, terms_;
};

/// The windows side by side, each in a lane, with `halo` more sites at both ends.
struct Rows {
  std::size_t count = 0;
  Lanes lengths{};
  Site sites[kRows];
  Offer offers[kWindow];
  TurnOffer turns[kWindow];
};

/// `kDegree` is zero if it is known only at run time.
template <int kDegree, class Ensemble>
void update_rows(const SweepTask& task, const Ensemble ensemble, Rows& rows, SweepTally& tally) {
  constexpr int kSize = kDegree > 0 ? kDegree + 1 : kTerms;
  const int degree = kDegree > 0 ? kDegree : task.degree;
  const int terms = degree - 1;
  const std::size_t halo = degree / 2;
  const Units units(task);
  Site* const sites = rows.sites + halo;

  // A path reaches one site deeper into a halo for each two steps, so the site that is `outer`
  // rows from its far end needs a short series only.
  const auto halo_terms = [](std::size_t outer) { return 2 * static_cast<int>(outer) + 1; };

  // The half-lines to the right hold sites that have yet to move, so they are all known now.
  Lanes right[kWindow + kMaxDegree / 2 + 1][kSize];
  const auto prepend = [&](std::size_t row, int length) __attribute__((always_inline)) {
    extend<kDegree>(right[row], right[row + 1], units.site(sites[row].b),
                    units.bond(sites[row].a_squared), length);
  };
  for (std::size_t outer = 0; outer + 1 < halo; ++outer)
    prepend(rows.count + halo - 1 - outer, halo_terms(outer));
  for (std::size_t row = rows.count; row > 0; --row) prepend(row, terms);

  // The half-line to the left, times its bond.
  Lanes left[kSize] = {};
  const auto pass = [&](const Site& site, int length) __attribute__((always_inline)) {
    Lanes next[kSize];
    extend<kDegree>(next, left, units.site(site.b), all_lanes(1), length);
    const Lanes bond = units.bond(site.a_squared);
#pragma GCC unroll 6
    for (int k = 0; k < length; ++k) left[k] = bond * next[k];
  };
  for (std::size_t outer = 0; outer < halo; ++outer) pass(rows.sites[outer], halo_terms(outer));

  Mover mover;
  for (std::size_t row = 0; row < rows.count; ++row) {
    Site site = sites[row];
    Lanes room[kSize];
    const auto* potential = ensemble.potential(row, 0, room);
    const auto to_bond = [&] { potential = ensemble.potential(row, 1, room); };
    const auto energy = [&](const Lanes& b, const Lanes& a_squared) __attribute__((always_inline)) {
      return site_energy<kDegree>(left, units.site(b), units.bond(a_squared), right[row + 1],
                                  potential, degree);
    };
    const Lanes current =
        mover.move<Ensemble::kVaries>(site, rows.offers[row], ensemble.law(row),
                                      rows.lengths > static_cast<double>(row), energy, to_bond);

    if (!Ensemble::kVaries && !task.has_one_well && row + 1 < rows.count) {
      // Take out this site and then the next: each leaves one factor of the determinant.
      Site& second = sites[row + 1];
      const Turned turned(site, second.b, rows.turns[row], task.pressure);
      const Lanes second_bond = units.bond(second.a_squared);
      static constexpr Lanes kCut[kSize] = {};
      const auto second_energy = [&](const Lanes& b) __attribute__((always_inline)) {
        return site_energy<kDegree>(kCut, units.site(b), second_bond, right[row + 2], potential,
                                    degree);
      };
      extend<kDegree>(right[row + 1], right[row + 2], units.site(turned.second_b), second_bond,
                      terms);
      const Lanes change = (energy(turned.first.b, turned.first.a_squared) - current) +
                           (second_energy(turned.second_b) - second_energy(second.b));
      const LaneMask taken =
          (rows.lengths > static_cast<double>(row + 1)) & (change < turned.allowance);
      site = {select(taken, turned.first.b, site.b), select(taken, turned.first.r, site.r),
              select(taken, turned.first.a_squared, site.a_squared)};
      second.b = select(taken, turned.second_b, second.b);
      mover.add_change(taken, change);
    }
    sites[row] = site;
    pass(site, terms);
  }
  mover.add_to(tally);
}

/// Entries of (1 - w L)^-1 for the open chain that is left when one site is taken out of a ring.
struct Remainder {
  /// From the last site to itself.
  Lanes last[kTerms] = {};
  /// From the first site to the last, less one factor w for each bond between them.
  Lanes across[kTerms] = {};
};

/// Go round from `site`: forwards in the lanes that are `forwards`, and backwards in the rest.
Remainder remainder_of(const SweepTask& task, std::size_t site, const LaneMask& forwards) {
  const std::size_t n = task.sites;
  const Units units(task);
  const int terms = task.degree - 1;
  const int winding_terms = task.degree - static_cast<int>(n) + 1;
  Remainder result;
  result.across[0] = all_lanes(1);
  Lanes bond{};
  const auto either = [&](const double* values, std::size_t ahead, std::size_t behind) {
    return select(forwards, broadcast(values[ahead % n]), broadcast(values[behind % n]));
  };
  for (std::size_t step = 1; step < n; ++step) {
    const std::size_t ahead = site + step, behind = site + n - step;
    Lanes next[kTerms];
    extend<0>(next, result.last, units.site(either(task.b, ahead, behind)), bond, terms);
    for (int k = 0; k < terms; ++k) result.last[k] = next[k];
    const Lanes hop = select(bond > 0, sqrt(bond), all_lanes(1));
    for (int k = winding_terms - 1; k >= 0; --k) {
      Lanes product{};
      for (int i = 0; i <= k; ++i) product = product + result.across[i] * next[k - i];
      result.across[k] = hop * product;
    }
    bond = units.bond(either(task.a_squared, ahead, behind - 1));
  }
  return result;
}

/// Copy `count` sites of each window, from `halo` before its start, into the lanes of `sites`.
void gather(const SweepTask& task, const Windows& windows, std::size_t halo, std::size_t count,
            Site* sites) {
  for (std::size_t part = 0; part < kParts; ++part) {
    std::size_t at[kWidth];
    for (std::size_t i = 0; i < kWidth; ++i) {
      at[i] = (windows.start[part * kWidth + i] + task.sites - halo) % task.sites;
    }
    for (std::size_t row = 0; row < count;) {
      // As far as no lane meets the end of the ring.
      std::size_t run = count - row;
      for (const std::size_t j : at) run = task.sites - j < run ? task.sites - j : run;
      for (std::size_t k = 0; k < run; ++k, ++row) {
        const auto lanes_of = [&](const double* values) {
          Vec result{};
#pragma GCC unroll 8
          for (std::size_t i = 0; i < kWidth; ++i) result[i] = values[at[i] + k];
          return result;
        };
        sites[row].b.parts[part] = lanes_of(task.b);
        sites[row].r.parts[part] = lanes_of(task.r);
        sites[row].a_squared.parts[part] = lanes_of(task.a_squared);
      }
      for (std::size_t& j : at) j = j + run == task.sites ? 0 : j + run;
    }
  }
}

template <class Ensemble>
void update_lanes(const SweepTask& task, const Ensemble& ensemble, const Windows& windows,
                  RandomState& random, SweepTally& tally) {
  const std::size_t halo = task.degree / 2;
  Rows rows;
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    lane_of(rows.lengths, lane) = static_cast<double>(windows.length[lane]);
    if (windows.length[lane] > rows.count) rows.count = windows.length[lane];
  }
  gather(task, windows, halo, rows.count + 2 * halo, rows.sites);
  make_offers([&](std::size_t row) { return ensemble.law(row); },
              task.has_one_well && !Ensemble::kVaries, rows.sites + halo, random, rows.offers,
              rows.count);
  if (!task.has_one_well && !Ensemble::kVaries) make_turn_offers(random, rows.turns, rows.count);
  if (task.degree == 4) {
    update_rows<4>(task, ensemble, rows, tally);
  } else if (task.degree == 6) {
    update_rows<6>(task, ensemble, rows, tally);
  } else {
    update_rows<0>(task, ensemble, rows, tally);
  }
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    const std::size_t start = windows.start[lane];
    for (std::size_t row = 0; row < windows.length[lane]; ++row) {
      task.b[start + row] = lane_of(rows.sites[halo + row].b, lane);
      task.r[start + row] = lane_of(rows.sites[halo + row].r, lane);
      task.a_squared[start + row] = lane_of(rows.sites[halo + row].a_squared, lane);
    }
  }
}

}  // namespace

template <InstructionSet>
void update_windows(const SweepTask& task, const Windows& windows, RandomState& random,
                    SweepTally& tally) {
  update_lanes(task, Uniform(task), windows, random, tally);
}

template <InstructionSet>
void update_local_windows(const SweepTask& task, const double* table, const Windows& windows,
                          RandomState& random, SweepTally& tally) {
  update_lanes(task, Varying(task, table, windows.start), windows, random, tally);
}

template <InstructionSet>
void update_short_ring(const SweepTask& task, RandomState& random, SweepTally& tally) {
  const std::size_t n = task.sites;
  const int terms = task.degree - 1;
  const Units units(task);
  const Law<double> law = Uniform(task).law(0);
  Mover mover;
  const LaneMask first_lane = Lanes{Vec{1}} > 0;
  for (std::size_t j = 0; j < n; ++j) {
    // Only the first lane moves. Going forwards it ends to the left of the site, and the others
    // end to the right.
    Remainder left = remainder_of(task, j, first_lane);
    Lanes right[kTerms];
    for (int k = 0; k < terms; ++k) right[k] = all_lanes(lane_of(left.last[k], 1));
    const Lanes left_bond = units.bond(all_lanes(task.a_squared[(j + n - 1) % n]));
    const auto energy = [&](const Lanes& b, const Lanes& a_squared) {
      const Lanes bond = units.bond(a_squared);
      const Lanes both_ways_round = 2 * sqrt(left_bond * bond);
      const int turn = static_cast<int>(n) - 2;  // Term k of `from_left` is term k + 2 of f.
      Lanes from_left[kTerms];
      for (int k = 0; k < terms; ++k) {
        from_left[k] = left_bond * left.last[k];
        if (k >= turn) from_left[k] = from_left[k] + both_ways_round * left.across[k - turn];
      }
      return site_energy<0>(from_left, units.site(b), bond, right, task.coefficients, task.degree);
    };
    Site site{all_lanes(task.b[j]), all_lanes(task.r[j]), all_lanes(task.a_squared[j])};
    Offer offer;
    make_offers([&](std::size_t) { return law; }, task.has_one_well, &site, random, &offer, 1);
    mover.move<false>(site, offer, law, first_lane, energy, [] {});
    task.b[j] = lane_of(site.b, 0);
    task.r[j] = lane_of(site.r, 0);
    task.a_squared[j] = lane_of(site.a_squared, 0);
  }
  mover.add_to(tally);
}

template void update_windows<kTarget>(const SweepTask&, const Windows&, RandomState&, SweepTally&);
template void update_local_windows<kTarget>(const SweepTask&, const double*, const Windows&,
                                            RandomState&, SweepTally&);
template void update_short_ring<kTarget>(const SweepTask&, RandomState&, SweepTally&);

}  // namespace todaghd::kernels
