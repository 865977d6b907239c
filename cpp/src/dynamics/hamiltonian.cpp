#include "todaghd/hamiltonian.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>
#include <sstream>

#include "base/dispatch.hpp"
#include "base/require.hpp"
#include "dynamics/chain_potential.hpp"
#include "dynamics/stepper.hpp"
#include "dynamics/trajectory.hpp"
#include "todaghd/gge.hpp"

namespace todaghd {
namespace {

/// Of r and p. A motion that passes it has blown up.
constexpr double kLargest = 1e50;
constexpr const char* kOverflow = "the energy of the chains overflows; rescale r and q";

double mean(std::span<const double> values) {
  return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

/// One chain as a ring. Open ends are a missing bond, and both walls are one immobile last site.
struct Ring {
  std::vector<double> r, p, q, mobility, intact;
};

/// How far a chain is from a uniform one at rest. The sum is conserved if U is convex.
struct Excitation {
  double energy = 0, sum = 0, largest = 0, stretch = 0, tilt = 0, position = 0;
};

/// One chain on its way.
struct MovingChain {
  Ring ring;
  Excitation excitation;
  /// Of a plain ring, where its centre of mass will be at the end of the leg.
  double centre = 0;
  /// Of its energy since the outset: now, and the largest in size so far.
  double change = 0, drift = 0;
};

/// Chains, checked against their Hamiltonian.
class Model {
 public:
  Model(const Hamiltonian& hamiltonian, const ChainSpans& chains, int order)
      : bond_(hamiltonian.bond),
        onsite_(hamiltonian.onsite),
        masses_(hamiltonian.masses),
        chains_(chains),
        sites_(chains.sites),
        bonds_(bonds_of(sites_, chains.ends)),
        order_(order) {
    require(order == 2 || order == 4, "order must be 2 or 4");
    require(sites_ >= (chains.ends == Ends::fixed ? 1 : 2) && sites_ <= kMaxSites,
            "sites must be between 2 and " + std::to_string(kMaxSites));
    require(
        count() > 0 && chains.p.size() == count() * sites_ && chains.r.size() == count() * bonds_,
        "r and p must hold the same, whole number of chains");
    require(chains.first.size() == count() || (chains.first.empty() && onsite_.is_constant()),
            "first must hold a position for each chain");
    const auto in_range = [](double x) { return std::abs(x) <= kLargest; };
    for (const std::span<double> values : {chains.r, chains.p, chains.first}) {
      require(std::ranges::all_of(values, in_range), "r, p and q must be finite, and at most 1e50");
    }
    require(!masses_.empty() && sites_ % masses_.size() == 0,
            "the number of masses must divide that of the particles");
    require(all_finite(masses_) && std::ranges::min(masses_) > 0, "masses must be positive");
    plain_ = chains.ends == Ends::ring && onsite_.is_constant() && masses_.size() == 1;
    if (chains.ends == Ends::ring && onsite_.is_curved()) require_zero_lengths();
  }

  [[nodiscard]] std::size_t count() const { return chains_.p.size() / sites_; }
  [[nodiscard]] std::size_t ring_size() const { return std::max(sites_, bonds_); }

  [[nodiscard]] double safe_step(const Control& control) const {
    // In equilibrium, no bond is likely to get more than so many times its share of the energy.
    const double shares = std::log(static_cast<double>(chains_.p.size())) + 6;
    double stiffest = std::numeric_limits<double>::min();
    for (std::size_t chain = 0; chain < count(); ++chain) {
      control.throw_if_stopped();
      const Ring ring = ring_of(chain);
      const Excitation found = excitation(ring);
      require(std::isfinite(found.sum), kOverflow);
      const double likely = shares * found.sum / static_cast<double>(sites_);
      const double energy = std::min(found.sum, std::max(likely, found.largest));
      stiffest = std::max(stiffest, 4 * bond_.stiffest_within(found.stretch, found.tilt, energy) +
                                        onsite_.stiffest_within(found.position, 0, energy));
    }
    // The step times the highest frequency. Short runs then err by less than 1e-6 at order 4.
    const double step =
        (order_ == 4 ? 0.5 : 0.02) * std::sqrt(std::ranges::min(masses_)) / std::sqrt(stiffest);
    // The integrator keeps an energy that depends on its step, so the step must seldom change.
    return std::exp2(std::floor(4 * std::log2(step)) / 4);
  }

  /// Take a group along all the legs, and return its chains as they end.
  std::vector<MovingChain> follow(RingGroup& group, Stepper& stepper, std::span<const Leg> legs,
                                  const Frames& frames) const {
    std::vector<MovingChain> members(group.count);
    for (std::size_t i = 0; i < group.count; ++i) {
      Ring& ring = members[i].ring = ring_of(group.first + i);
      members[i].excitation = excitation(ring);
      Columns& columns = group.columns.emplace_back(Columns{ring.r, ring.p});
      if (!plain_) columns.insert(columns.end(), {ring.q, ring.mobility, ring.intact});
    }
    const StageKernel kernel = std::bind_front(&Model::apply, this);
    for (std::size_t k = 0; k < legs.size(); ++k) {
      const Leg& leg = legs[k];
      for (MovingChain& chain : members) depart(chain, leg);
      if (const auto loss = stepper.advance(group, leg, kernel)) fail(loss->ring, loss->time);
      for (std::size_t i = 0; i < group.count; ++i) {
        if (leg.steps > 0 && !arrive(members[i])) fail(group.first + i, leg.start + leg.time);
        record(members[i].ring, frames, k * count() + group.first + i);
      }
    }
    return members;
  }

 private:
  [[nodiscard]] std::optional<std::size_t> apply(const std::vector<kernels::Stage>& stages,
                                                 const Tile& tile) const {
    const auto extra = [&](std::size_t column) { return plain_ ? nullptr : tile[column]; };
    const kernels::AnyRings rings{tile.rings(),       extra(2),
                                  extra(3),           extra(4),
                                  1 / masses_[0],     !onsite_.is_constant(),
                                  bond_.for_kernel(), onsite_.for_kernel()};
    std::array<double, kernels::kLargestBundle> squares;
    dispatch([&]<auto set> {
      kernels::apply_any_stages<set>(stages.data(), stages.size(), rings, squares.data());
    });
    for (std::size_t lane = 0; lane < tile.lanes(); ++lane) {
      if (!(squares[lane] <= kLargest * kLargest)) return lane;
    }
    return std::nullopt;
  }

  /// Each leg starts from r, p and the first position alone, as a call of its own would.
  void depart(MovingChain& chain, const Leg& leg) const {
    if (leg.steps == 0) return;
    require(std::isfinite(chain.excitation.sum), kOverflow);
    Ring& ring = chain.ring;
    if (plain_) {
      chain.centre = mean(ring.q) + leg.time * mean(ring.p) * ring.mobility[0];
    } else {
      place(ring, ring.q[0]);
    }
  }

  /// Says whether the energy is still finite.
  bool arrive(MovingChain& chain) const {
    Ring& ring = chain.ring;
    if (plain_) {
      place(ring, 0);
      place(ring, chain.centre - mean(ring.q));
    }
    const Excitation before = chain.excitation;
    const Excitation& after = chain.excitation = excitation(ring);
    // A chain at rest has nothing but rounding to compare its rounding with.
    const double scale = std::max(before.sum, after.sum) + 1e-9 * std::abs(before.energy);
    if (scale > 0) chain.change += (after.energy - before.energy) / scale;
    chain.drift = std::max(chain.drift, std::abs(chain.change));
    return std::isfinite(after.energy);
  }

  void require_zero_lengths() const {
    for (std::size_t chain = 0; chain < count(); ++chain) {
      double length = 0;
      double size = 0;
      for (const double r : chains_.r.subspan(chain * bonds_, bonds_)) {
        length += r;
        size += std::abs(r) + 1e-6;
      }
      require(std::abs(length) <= 1e-6 * size,
              "an on-site potential needs a ring of length 0, or else a particle would have two "
              "positions; give displacements from a lattice, or open or fixed ends");
    }
  }

  [[noreturn]] void fail(std::size_t chain, double time) const {
    std::ostringstream text;
    text << (count() > 1 ? "chain " + std::to_string(chain) : "the chain");
    if (bond_.has_abyss() || onsite_.has_abyss()) {
      text << " escaped over a barrier of its potential shortly before t = " << time
           << "; lower the energy, or add a higher power that confines it";
    } else {
      text << " blew up shortly before t = " << time << "; shorten step";
    }
    throw ConvergenceError(text.str());
  }

  static void place(Ring& ring, double first) {
    std::exclusive_scan(ring.r.begin(), ring.r.end(), ring.q.begin(), first);
  }

  [[nodiscard]] Ring ring_of(std::size_t chain) const {
    const std::vector<double> zeros(ring_size());
    Ring ring{zeros, zeros, zeros, zeros, zeros};
    std::copy_n(&chains_.r[chain * bonds_], bonds_, ring.r.begin());
    // The bond from the left wall closes the ring.
    if (bonds_ > sites_) std::ranges::rotate(ring.r, ring.r.begin() + 1);
    std::copy_n(&chains_.p[chain * sites_], sites_, ring.p.begin());
    place(ring, chains_.first.empty() ? 0 : chains_.first[chain]);
    for (std::size_t j = 0; j < sites_; ++j) ring.mobility[j] = 1 / masses_[j % masses_.size()];
    std::fill_n(ring.intact.begin(), bonds_, 1);
    return ring;
  }

  void record(const Ring& ring, const Frames& frames, std::size_t row) const {
    const double* end = ring.r.data() + bonds_;
    std::rotate_copy(ring.r.data(), bonds_ > sites_ ? end - 1 : end, end, &frames.r[row * bonds_]);
    std::copy_n(ring.p.begin(), sites_, &frames.p[row * sites_]);
    if (!frames.first.empty()) frames.first[row] = ring.q[0];
  }

  [[nodiscard]] Excitation excitation(const Ring& ring) const {
    Excitation found{.stretch = mean({ring.r.data(), bonds_}),
                     .position = mean({ring.q.data(), sites_})};
    // Where the length is fixed, a term of U that is linear in r does no work.
    found.tilt = chains_.ends == Ends::open ? 0 : bond_.slope(found.stretch);
    const bool drifts_freely = chains_.ends != Ends::fixed && onsite_.is_constant();
    const double flow = drifts_freely ? mean(ring.p) / mean(masses_) : 0;
    const double bond_base = bond_.value(found.stretch);
    const double onsite_base = onsite_.value(found.position);
    double left = 0;
    for (std::size_t j = 0; j < ring.r.size(); ++j) {
      double site = 0;
      double bond = 0;
      if (j < sites_) {
        const double relative = ring.p[j] * ring.mobility[j] - flow;
        const double kinetic = relative * relative / ring.mobility[j] / 2;
        const double onsite = onsite_.value(ring.q[j]);
        site = kinetic + std::abs(onsite - onsite_base);
        found.energy += kinetic + onsite;
      }
      if (j < bonds_) {
        const double potential = bond_.value(ring.r[j]);
        bond = std::abs(potential - bond_base - found.tilt * (ring.r[j] - found.stretch));
        found.energy += potential;
      }
      found.sum += site + bond;
      found.largest = std::max({found.largest, left + site, site + bond});
      left = site + bond;
    }
    return found;
  }

  SmoothPotential bond_, onsite_;
  std::span<const double> masses_;
  ChainSpans chains_;
  std::size_t sites_, bonds_;
  int order_;
  bool plain_;
};

}  // namespace

double safe_step(const Hamiltonian& hamiltonian, const ChainSpans& chains, int order) {
  return Model(hamiltonian, chains, order).safe_step({});
}

void count_steps(const Hamiltonian& hamiltonian, const ChainSpans& chains, std::span<Leg> legs,
                 int order, const Control& control) {
  const Model model(hamiltonian, chains, order);
  check_run(legs, control);
  double chosen = 0;
  for (Leg& leg : legs) {
    if (leg.time != 0 && leg.step == 0 && chosen == 0) chosen = model.safe_step(control);
    leg.steps = steps_within(leg.time, leg.step > 0 ? leg.step : chosen);
  }
}

TrajectoryReport follow(const Hamiltonian& hamiltonian, const ChainSpans& chains,
                        std::span<const Leg> legs, const Frames& frames,
                        const EvolveOptions& options, const Control& control) {
  const Model model(hamiltonian, chains, options.order);
  Stepper stepper(legs, model.count(), model.ring_size(), options, control);
  std::vector<double> changes(model.count());
  std::vector<double> drifts(model.count());
  stepper.for_each_group([&](RingGroup& group) {
    std::size_t index = group.first;
    for (const MovingChain& chain : model.follow(group, stepper, legs, frames)) {
      changes[index] = chain.change;
      drifts[index++] = chain.drift;
    }
  });
  return {{stepper.longest_step(), stepper.steps(), std::move(changes)}, std::ranges::max(drifts)};
}

ChainReport evolve(const Hamiltonian& hamiltonian, const ChainSpans& chains, double time,
                   const EvolveOptions& options, const Control& control, double start) {
  std::array legs{Leg{.start = start, .time = time, .step = options.step}};
  count_steps(hamiltonian, chains, legs, options.order, control);
  return follow(hamiltonian, chains, legs, {chains.r, chains.p, chains.first}, options, control);
}

}  // namespace todaghd
