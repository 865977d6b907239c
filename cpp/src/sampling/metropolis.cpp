#include "sampling/metropolis.hpp"

#include <algorithm>
#include <cmath>

#include "base/dispatch.hpp"
#include "base/ordered_sum.hpp"
#include "base/worst_mixing.hpp"
#include "sampling/passes.hpp"

namespace todaghd {

void Metropolis::start(Ring& ring, std::size_t sites, std::size_t chain) const {
  const Well& well = landscape_.wells[chain % landscape_.wells.size()];
  const double a = (well.high - well.low) / 10;
  ring.b.assign(sites, well.bottom);
  ring.r.assign(sites, -2 * std::log(a));
  ring.a_squared.assign(sites, a * a);
}

double Metropolis::sweep(Ring& ring, const Proposals& proposals, RandomState& random, ChainLog& log,
                         const Control& control) const {
  const std::size_t sites = ring.sites();
  const std::size_t degree = landscape_.coefficients.size() - 1;
  const kernels::SweepTask task{ring.b.data(),
                                ring.r.data(),
                                ring.a_squared.data(),
                                sites,
                                landscape_.coefficients.data(),
                                static_cast<int>(degree),
                                landscape_.centre,
                                landscape_.scale,
                                pressure_,
                                proposals,
                                landscape_.wells.size() == 1};
  kernels::SweepTally tally;
  if (sites <= degree) {
    control.throw_if_stopped();
    dispatch([&]<auto set> { kernels::update_short_ring<set>(task, random, tally); });
  } else {
    for_each_pass(sites, degree, control, [&](const kernels::Windows& windows) {
      dispatch([&]<auto set> { kernels::update_windows<set>(task, windows, random, tally); });
    });
  }
  count_moves(tally, sites, log);
  return tally.energy_change;
}

void Metropolis::record(const Ring& ring, ChainLog& log) const {
  const double per_site = 1 / static_cast<double>(ring.sites());
  const double inverse_scale = 1 / landscape_.scale;
  const auto y = [&](double b) { return (b - landscape_.centre) * inverse_scale; };
  const auto y_squared = [&](double b) { return y(b) * y(b); };
  log.trace.insert(
      log.trace.end(),
      {per_site * ordered_sum(ring.r), per_site * ordered_sum(ring.b, y),
       per_site * ordered_sum(ring.b, y_squared), per_site * ordered_sum(ring.a_squared)});
}

std::array<double, kMoves> acceptance(std::span<const ChainLog> logs) {
  double offered = 0;
  for (const ChainLog& log : logs) offered += log.moves[kMoves];
  std::array<double, kMoves> rates{};
  for (const ChainLog& log : logs) {
    for (std::size_t kind = 0; kind < kMoves; ++kind) rates[kind] += log.moves[kind] / offered;
  }
  return rates;
}

Mixing worst_mixing(std::span<const ChainLog> logs, std::size_t first, std::size_t stop) {
  return worst_mixing(logs, kMonitors, first, stop);
}

MarkovDiagnostics diagnose(std::span<const ChainLog> logs, std::size_t samples,
                           const Tuning& tuning) {
  // With fewer draws R-hat exceeds one by chance and by what little correlation is left.
  constexpr std::size_t kFewestDraws = 32;
  std::size_t draws = logs.empty() ? 0 : kTracedDraws;
  for (const ChainLog& log : logs) draws = std::min(draws, log.trace.size() / kMonitors);

  Mixing mixing = tuning.trial.mixing;
  if (draws >= kFewestDraws) {
    mixing = worst_mixing(logs, 0, draws);
  } else {
    // The thinned time of a chain with one exponential mode, and no more than a chain's draws.
    const double sweeps = std::max(mixing.autocorrelation_time, 1.0);
    const double correlation = std::pow((sweeps - 1) / (sweeps + 1), tuning.thinning);
    const double per_chain = static_cast<double>(samples) / std::max<std::size_t>(logs.size(), 1);
    mixing.autocorrelation_time = std::min((1 + correlation) / (1 - correlation), per_chain);
  }
  mixing.effective_samples = static_cast<double>(samples) / mixing.autocorrelation_time;
  return {acceptance(logs), mixing};
}

}  // namespace todaghd
