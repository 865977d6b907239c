#include "todaghd/sampler.hpp"

#include <utility>

#include "base/dispatch.hpp"
#include "base/parallel.hpp"
#include "kernels/variates.hpp"
#include "sampling/metropolis.hpp"
#include "sampling/sampling_limits.hpp"

namespace todaghd {
namespace {

/// Each Markov chain pays for a burn-in, and keeps a ring in every checkpoint, so long rings get
/// fewer: as many as hold this many sites together.
constexpr std::size_t kSitesInAllChains = std::size_t{1} << 22;
constexpr std::size_t kFewestMarkovChains = 16, kMostMarkovChains = 128;
/// Exact draws pay for neither.
constexpr std::size_t kExactChains = 256;

void draw_thermal(const GGE& gge, std::size_t sites, RandomState& random, Ring& ring,
                  const Control& control) {
  constexpr std::size_t kSitesBetweenChecks = std::size_t{1} << 16;
  const double beta = 2 * gge.coefficients_about_origin()[2];
  const double velocity = gge.origin() - gge.coefficients_about_origin()[1] / beta;
  for (std::vector<double>* values : {&ring.b, &ring.r, &ring.a_squared}) {
    control.throw_if_stopped();
    values->resize(sites);
  }
  for (std::size_t first = 0; first < sites; first += kSitesBetweenChecks) {
    control.throw_if_stopped();
    const std::size_t count = std::min(kSitesBetweenChecks, sites - first);
    dispatch([&]<auto set> {
      kernels::fill_normal<set>(random, velocity, 1 / std::sqrt(beta), &ring.b[first], count);
      kernels::fill_gamma<set>(random, gge.pressure(), 1 / beta, &ring.a_squared[first],
                               &ring.r[first], count);
    });
  }
}

}  // namespace

Sampler::Sampler(const GGE& gge, std::size_t sites, const Control& control)
    : Sampler(gge, sites,
              gge.degree() == 2 ? std::nullopt : std::optional(tune(gge, sites, control))) {}

Sampler::Sampler(GGE gge, std::size_t sites, std::optional<Tuning> tuning)
    : gge_(std::move(gge)),
      sites_(sites),
      tuning_(tuning),
      metropolis_(std::make_shared<Metropolis>(gge_)) {
  require_samplable(gge_, sites);
  require(tuning_ || gge_.degree() == 2,
          "only a quadratic potential can be sampled without a tuning");
  if (tuning_) require_usable(*tuning_);
}

std::size_t Sampler::chains() const {
  if (!tuning_) return kExactChains;
  return std::clamp(kSitesInAllChains / sites_, kFewestMarkovChains, kMostMarkovChains);
}

void Sampler::draw(std::uint64_t seed, std::uint64_t chain, std::uint64_t draw, ChainState& state,
                   const Control& control) const {
  RandomState random = random_state(seed, is_pilot_ ? Purpose::pilot : Purpose::ring, chain, draw);
  Ring& ring = state.ring;
  if (!tuning_) {
    draw_thermal(gge_, sites_, random, ring, control);
    return;
  }
  if (draw == 0) {
    metropolis_->start(ring, sites_, chain);
    for (std::size_t sweep = 0; sweep < tuning_->burn_in; ++sweep) {
      metropolis_->sweep(ring, tuning_->proposals, random, state.log, control);
    }
    state.log = {};
  }
  require(ring.b.size() == sites_ && ring.r.size() == sites_ && ring.a_squared.size() == sites_,
          "state must hold the previous draw of this Markov chain");
  for (std::size_t sweep = 0; sweep < tuning_->thinning; ++sweep) {
    metropolis_->sweep(ring, tuning_->proposals, random, state.log, control);
  }
  if (draw < kTracedDraws) metropolis_->record(ring, state.log);
}

Sampler Sampler::pilot(std::size_t sites) const {
  Sampler result(gge_, std::min(sites, sites_), tuning_);
  result.is_pilot_ = true;
  return result;
}

Samples sample(const Sampler& sampler, std::size_t samples, std::uint64_t seed,
               const Control& control) {
  const std::size_t sites = sampler.sites();
  require(samples >= 1 && samples <= kMaxSampledSites / sites,
          "samples times sites must be between 1 and " + std::to_string(kMaxSampledSites) +
              ", as all are kept in memory; simulate() has no such limit");
  Samples result;
  for (std::vector<double>* values : {&result.a, &result.b, &result.r}) {
    values->reserve(samples * sites);
  }
  // Touching gigabytes takes seconds, so it is done in pieces that can be stopped between.
  constexpr std::size_t kPiece = std::size_t{1} << 22;
  for (std::vector<double>* values : {&result.a, &result.b, &result.r}) {
    while (values->size() < samples * sites) {
      control.throw_if_stopped();
      values->resize(std::min(samples * sites, values->size() + kPiece));
    }
  }
  std::vector<ChainLog> logs(std::min(samples, sampler.chains()));
  parallel_for(logs.size(), control, [&](std::size_t chain) {
    ChainState state;
    for (std::size_t row = chain; row < samples; row += sampler.chains()) {
      sampler.draw(seed, chain, row / sampler.chains(), state, control);
      std::ranges::copy(state.ring.a(), &result.a[row * sites]);
      std::ranges::copy(state.ring.b, &result.b[row * sites]);
      std::ranges::copy(state.ring.r, &result.r[row * sites]);
    }
    logs[chain] = std::move(state.log);
  });
  if (const auto& tuning = sampler.tuning()) result.diagnostics = diagnose(logs, samples, *tuning);
  return result;
}

}  // namespace todaghd
