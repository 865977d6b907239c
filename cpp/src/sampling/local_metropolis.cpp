#include "sampling/local_metropolis.hpp"

#include <cmath>

#include "base/dispatch.hpp"
#include "base/require.hpp"
#include "potential/polynomial.hpp"
#include "sampling/passes.hpp"

namespace todaghd {

LocalMetropolis::LocalMetropolis(const LocalEnsembles& ensembles, std::span<const Tuning> tunings)
    : sites_(ensembles.sites()), degree_(ensembles.terms() - 1) {
  require(sites_ > degree_, "sites must be more than the degree of V");
  const std::size_t count = tunings.size();
  for (std::size_t place = 0; place < count; ++place) {
    const std::size_t j = place * sites_ / count;
    const auto potential = ensembles.at_site(j);
    places_.emplace_back(
        GGE::about(ensembles.origin, {potential.begin(), potential.end()}, ensembles.pressures[j]));
  }

  const Landscape& units = places_.front().landscape();
  table_.reserve(sites_ * (kernels::kCoefficientColumn + 2 * ensembles.terms()));
  for (std::size_t j = 0; j < sites_; ++j) {
    // Any proposals that stay fixed keep the balance, so those in between are interpolated.
    const std::size_t place = j * count / sites_;
    const double weight = static_cast<double>(j * count % sites_) / static_cast<double>(sites_);
    const Proposals& before = tunings[place].proposals;
    const Proposals& after = tunings[(place + 1) % count].proposals;
    const auto mix = [&](double Proposals::* member) {
      return std::lerp(before.*member, after.*member, weight);
    };
    const double pressure = ensembles.pressures[j];
    // A tail lighter than exp(-P r) would trap the sites that reach it.
    table_.insert(
        table_.end(),
        {mix(&Proposals::b_low), mix(&Proposals::b_high), mix(&Proposals::b_step),
         mix(&Proposals::r_mode), mix(&Proposals::r_left),
         std::max(mix(&Proposals::r_right), 1 / pressure), mix(&Proposals::r_step), pressure});
    for (const auto potential : {ensembles.at_site(j), ensembles.at_bond(j)}) {
      const std::vector<double> scaled =
          polynomial::substitute(potential, units.centre - ensembles.origin, units.scale);
      table_.insert(table_.end(), scaled.begin(), scaled.end());
    }
  }
  require(all_finite(table_), "the potential varies too widely to sample; shift or rescale x");
}

void LocalMetropolis::start(Ring& ring, std::size_t chain) const {
  const std::size_t count = places_.size();
  std::vector<Ring> starts(count);
  for (std::size_t place = 0; place < count; ++place) places_[place].start(starts[place], 1, chain);
  ring.resize(sites_);
  for (std::size_t j = 0; j < sites_; ++j) {
    const Ring& nearest = starts[(j * count + sites_ / 2) / sites_ % count];
    ring.b[j] = nearest.b[0];
    ring.r[j] = nearest.r[0];
    ring.a_squared[j] = nearest.a_squared[0];
  }
}

void LocalMetropolis::sweep(Ring& ring, RandomState& random, ChainLog& log,
                            const Control& control) const {
  const Landscape& units = places_.front().landscape();
  const kernels::SweepTask task{.b = ring.b.data(),
                                .r = ring.r.data(),
                                .a_squared = ring.a_squared.data(),
                                .sites = sites_,
                                .coefficients = nullptr,
                                .degree = static_cast<int>(degree_),
                                .centre = units.centre,
                                .scale = units.scale,
                                .pressure = 0,
                                .proposals = {}};
  kernels::SweepTally tally;
  for_each_pass(sites_, degree_, control, [&](const kernels::Windows& windows) {
    dispatch([&]<auto set> {
      kernels::update_local_windows<set>(task, table_.data(), windows, random, tally);
    });
  });
  count_moves(tally, sites_, log);
}

}  // namespace todaghd
