#include "todaghd/local_sampler.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "base/dispatch.hpp"
#include "kernels/variates.hpp"
#include "sampling/local_metropolis.hpp"
#include "sampling/sampling_limits.hpp"

namespace todaghd {
namespace {

std::vector<double> normals(RandomState& random, std::size_t count) {
  std::vector<double> values(count);
  dispatch([&]<auto set> { kernels::fill_normal<set>(random, 0, 1, values.data(), count); });
  return values;
}

std::vector<double> uniforms(RandomState& random, std::size_t count) {
  std::vector<double> values(count);
  dispatch([&]<auto set> { kernels::fill_uniform<set>(random, values.data(), count); });
  return values;
}

/// Logarithms of Gamma variates, each of its own shape, by Marsaglia and Tsang's method.
std::vector<double> log_gammas(RandomState& random, std::span<const double> shapes,
                               const Control& control) {
  std::vector<double> logs(shapes.size());
  std::vector<std::size_t> pending(shapes.size());
  std::iota(pending.begin(), pending.end(), 0);
  while (!pending.empty()) {
    control.throw_if_stopped();
    const std::vector<double> x = normals(random, pending.size());
    const std::vector<double> u = uniforms(random, 2 * pending.size());
    std::vector<std::size_t> rejected;
    for (std::size_t i = 0; i < pending.size(); ++i) {
      const double shape = shapes[pending[i]];
      const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3;
      const double offset = x[i] / std::sqrt(9 * d);
      const double log_v = 3 * std::log1p(offset);
      if (offset > -1 && std::log(u[2 * i]) < x[i] * x[i] / 2 + d * (log_v - std::expm1(log_v))) {
        // Gamma(shape) = Gamma(shape + 1) U^(1/shape).
        logs[pending[i]] = std::log(d) + log_v + (shape < 1 ? std::log(u[2 * i + 1]) / shape : 0);
      } else {
        rejected.push_back(pending[i]);
      }
    }
    pending = std::move(rejected);
  }
  return logs;
}

void draw_thermal(const LocalEnsembles& ensembles, RandomState& random, Ring& ring,
                  const Control& control) {
  ring.resize(ensembles.sites());
  const std::vector<double> x = normals(random, ensembles.sites());
  const std::vector<double> logs = log_gammas(random, ensembles.pressures, control);
  for (std::size_t j = 0; j < ensembles.sites(); ++j) {
    const double beta = 2 * ensembles.at_site(j)[2];
    ring.b[j] = ensembles.origin - ensembles.at_site(j)[1] / beta + x[j] / std::sqrt(beta);
    ring.r[j] = std::log(2 * ensembles.at_bond(j)[2]) - logs[j];
    ring.a_squared[j] = std::exp(-ring.r[j]);
  }
}

void require_samplable(const LocalEnsembles& ensembles) {
  require_sites(ensembles.sites());
  const std::size_t terms = ensembles.terms();
  require(ensembles.potentials.size() == 2 * ensembles.sites() * terms && terms >= 3 &&
              terms % 2 == 1 && terms <= kMaxDegree + 1,
          "potentials must hold a polynomial of even degree for each site and each bond");
  require(std::isfinite(ensembles.origin) && all_finite(ensembles.potentials),
          "origin and potentials must be finite");
  for (std::size_t j = 0; j < ensembles.sites(); ++j) {
    require(ensembles.at_site(j).back() > 0 && ensembles.at_bond(j).back() > 0,
            "potentials must have a positive leading coefficient everywhere");
    require_samplable_pressure(ensembles.pressures[j]);
  }
}

Tuning slowest(std::span<const Tuning> tunings) {
  Tuning result = *std::ranges::max_element(
      tunings, {}, [](const Tuning& tuning) { return tuning.trial.mixing.autocorrelation_time; });
  for (const Tuning& tuning : tunings) {
    require_usable(tuning);
    result.burn_in = std::max(result.burn_in, tuning.burn_in);
    result.thinning = std::max(result.thinning, tuning.thinning);
    result.trial.mixing.r_hat = std::max(result.trial.mixing.r_hat, tuning.trial.mixing.r_hat);
    result.mixed = result.mixed && tuning.mixed;
  }
  return result;
}

}  // namespace

LocalSampler::LocalSampler(LocalEnsembles ensembles, std::span<const Tuning> tunings)
    : ensembles_(std::move(ensembles)) {
  require_samplable(ensembles_);
  require(!tunings.empty() || ensembles_.terms() == 3,
          "only a quadratic potential can be sampled without a tuning");
  if (tunings.empty()) return;
  tuning_ = slowest(tunings);
  metropolis_ = std::make_shared<LocalMetropolis>(ensembles_, tunings);
}

void LocalSampler::draw(std::uint64_t seed, std::uint64_t chain, std::uint64_t draw,
                        ChainState& state, const Control& control) const {
  RandomState random = random_state(seed, Purpose::ring, chain, draw);
  Ring& ring = state.ring;
  if (!tuning_) {
    draw_thermal(ensembles_, random, ring, control);
    return;
  }
  const auto sweep = [&](std::size_t times) {
    for (; times > 0; --times) metropolis_->sweep(ring, random, state.log, control);
  };
  if (draw == 0) {
    metropolis_->start(ring, chain);
    sweep(tuning_->burn_in);
    state.log = {};
  }
  const std::size_t sites = ensembles_.sites();
  require(ring.b.size() == sites && ring.r.size() == sites && ring.a_squared.size() == sites,
          "state must hold the previous draw of this Markov chain");
  sweep(tuning_->thinning);
  if (draw < kTracedDraws) metropolis_->record(ring, state.log);
}

}  // namespace todaghd
