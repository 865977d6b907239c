#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "base/parallel.hpp"
#include "potential/cancellation.hpp"
#include "sampling/metropolis.hpp"
#include "sampling/sampling_limits.hpp"
#include "todaghd/mcmc.hpp"

namespace todaghd {
namespace {

/// Correlations are short in space, so a longer ring would take longer and teach nothing more.
constexpr std::size_t kTrialSites = 256;
constexpr std::size_t kTrialChains = 16;
/// The trial doubles in length between these, until it has mixed.
constexpr std::size_t kFirstTrialSweeps = 512, kMostTrialSweeps = 32768;
/// Longer traces are thinned, or the search through all lags would cost more than the sweeps.
constexpr std::size_t kLongestTrace = 2048;

/// Proposals adapt in rounds, each of which looks at the rings until it has enough stretches.
constexpr int kAdaptingRounds = 16;
constexpr std::size_t kSweepsPerLook = 8, kStretchesPerFit = 1024;
/// The best rate for a random walk on a Gaussian in one dimension.
constexpr double kTargetAcceptance = 0.44;
/// The change in log(step) for each unit by which the acceptance misses its target.
constexpr double kAdaptingGain = 2;
/// In units of 1 / sqrt(1 + P), the spread of r at high pressure.
constexpr double kFirstStretchStep = 3, kNarrowestStretchLaw = 0.3;
/// The jump covers the long tail; the step stays on the scale of the bonds that matter.
constexpr double kLongestStretchStep = 4;
/// Short bonds die out as exp(-exp(-r)) or faster, so jumps to the left need not reach far.
constexpr double kWidestLeftTail = 3;
/// A round narrows the range of a jump in b by at most this factor, since chains start at one
/// point.
constexpr double kMostNarrowing = 0.5;
/// A bond is as good as broken once a^2 is exp(-3) of the narrowest well's squared half-width.
constexpr double kLooseStretch = 3;

/// The trial has mixed when it meets these, with its transient in its first quarter.
constexpr double kMixedRHat = 1.04, kMixedEffectiveSamples = 400;
constexpr std::size_t kTransientsPerTrial = 4;

/// The transient ends at a few percent of a site's spread. What is left then falls by e^2 in
/// each autocorrelation time, and in so many to below the error bar of 10^10 sites.
constexpr double kBurnInTimes = 5;
constexpr std::size_t kLeastBurnIn = 10;
/// Autocorrelation times between two draws.
constexpr double kThinningTimes = 1.25;
constexpr std::size_t kMostThinning = 1024;
/// A hopeless case should reach its warning soon.
constexpr std::size_t kMostUnmixedThinning = 64;

/// Trial chains that advance together.
class Trial {
 public:
  Trial(const Metropolis& metropolis, std::size_t sites, std::uint64_t seed)
      : rings(kTrialChains), logs(kTrialChains), metropolis_(metropolis) {
    for (std::size_t chain = 0; chain < kTrialChains; ++chain) {
      metropolis.start(rings[chain], sites, chain);
      random_.push_back(random_state(seed, Purpose::tuning, chain, 0));
    }
  }

  void run(const Proposals& proposals, std::size_t sweeps, const Control& control) {
    parallel_for(kTrialChains, control, [&](std::size_t chain) {
      for (std::size_t sweep = 0; sweep < sweeps; ++sweep) {
        metropolis_.sweep(rings[chain], proposals, random_[chain], logs[chain], control);
        metropolis_.record(rings[chain], logs[chain]);
      }
    });
  }

  std::vector<Ring> rings;
  std::vector<ChainLog> logs;

 private:
  const Metropolis& metropolis_;
  std::vector<RandomState> random_;
};

/// Fit the two-sided exponential law to `r` by maximum likelihood, with a mode up to `highest`.
void fit_stretch_law(std::vector<double> r, double pressure, double highest, Proposals& law) {
  std::ranges::sort(r);
  const double total = std::accumulate(r.begin(), r.end(), 0.0);
  const auto count = static_cast<double>(r.size());
  double best = std::numeric_limits<double>::infinity();
  const double narrowest = kNarrowestStretchLaw / std::sqrt(1 + pressure);
  double below = 0;
  for (std::size_t i = 0; i < r.size() && (i == 0 || r[i] <= highest); below += r[i++]) {
    const double mode = std::min(r[i], highest);
    const double left = std::sqrt(std::max(i * mode - below, 0.0) / count);
    const double right = std::sqrt(std::max(total - below - (count - i) * mode, 0.0) / count);
    if (left + right >= best) continue;
    best = left + right;
    law.r_mode = mode;
    law.r_left = std::clamp(left * best, narrowest, kWidestLeftTail);
    // The true tail is exp(-P r). A lighter one would trap the sites that reach it.
    law.r_right = std::max({right * best, 1 / pressure, narrowest});
  }
}

/// Give the triangular law of a jump the mean and the variance of `b`.
void fit_site_law(const std::vector<double>& b, Proposals& law) {
  const double middle = (law.b_low + law.b_high) / 2;
  const double half = (law.b_high - law.b_low) / 2;
  double mean = 0;
  double square = 0;
  for (const double value : b) {
    mean += (value - middle) / half / b.size();
    square += std::pow((value - middle) / half, 2) / b.size();
  }
  const double reach = std::max(std::sqrt(6 * std::max(square - mean * mean, 0.0)), kMostNarrowing);
  law.b_low = middle + half * (mean - reach);
  law.b_high = middle + half * (mean + reach);
}

double step_factor(double rate) { return std::exp(kAdaptingGain * (rate - kTargetAcceptance)); }

Proposals adapt(const Metropolis& metropolis, double pressure, std::size_t sites,
                const Control& control) {
  const std::vector<Well>& wells = metropolis.landscape().wells;
  double narrowest = std::numeric_limits<double>::infinity();
  for (const Well& well : wells) narrowest = std::min(narrowest, (well.high - well.low) / 2);
  const double loose = kLooseStretch - 2 * std::log(narrowest);
  Proposals law{.b_low = wells.front().low,
                .b_high = wells.back().high,
                .b_step = narrowest,
                .r_mode = -2 * std::log(metropolis.landscape().scale / 2),
                .r_left = 1,
                .r_right = std::max(1.0, 1 / pressure),
                .r_step = kFirstStretchStep / std::sqrt(1 + pressure)};

  Trial trial(metropolis, sites, 0);
  for (int round = 0; round < kAdaptingRounds; ++round) {
    std::vector<double> r;
    std::vector<double> b;
    trial.logs.assign(kTrialChains, {});
    do {  // Short rings need several looks to fill the sample.
      trial.run(law, kSweepsPerLook, control);
      for (const Ring& ring : trial.rings) {
        r.insert(r.end(), ring.r.begin(), ring.r.end());
        b.insert(b.end(), ring.b.begin(), ring.b.end());
      }
    } while (r.size() < kStretchesPerFit);
    const std::array<double, kMoves> rates = acceptance(trial.logs);
    law.b_step *= step_factor(rates[1]);
    law.r_step = std::min(law.r_step * step_factor(rates[3]), kLongestStretchStep);
    fit_stretch_law(std::move(r), pressure, loose, law);
    if (wells.size() == 1) fit_site_law(b, law);
  }
  return law;
}

/// Sweeps until the chains from each well have come within the noise of the final averages.
std::size_t transient(std::span<const ChainLog> logs, std::size_t sweeps, std::size_t wells) {
  const std::size_t half = sweeps / 2;
  std::size_t longest = 0;
  for (std::size_t monitor = 0; monitor < kMonitors; ++monitor) {
    std::vector<double> late;
    for (const ChainLog& log : logs) {
      for (std::size_t t = half; t < sweeps; ++t)
        late.push_back(log.trace[t * kMonitors + monitor]);
    }
    const auto size = static_cast<double>(late.size());
    const double mean = std::accumulate(late.begin(), late.end(), 0.0) / size;
    double spread = 0;
    for (const double value : late) spread += std::abs(value - mean);
    spread /= size;
    const auto median = late.begin() + std::ssize(late) / 2;
    std::ranges::nth_element(late, median);
    for (std::size_t well = 0; well < std::min(wells, logs.size()); ++well) {
      const auto sweeps_to = [&](double target) {
        for (std::size_t t = 0; t < sweeps; ++t) {
          double offset = 0;
          double count = 0;
          for (std::size_t chain = well; chain < logs.size(); chain += wells, ++count) {
            offset += logs[chain].trace[t * kMonitors + monitor] - target;
          }
          if (std::abs(offset) <= spread * std::sqrt(count)) return t;
        }
        return sweeps;
      };
      std::size_t t = sweeps_to(mean);
      // At very low pressure a few rare bonds make the mean of a^2, which no draw then comes near.
      if (kTransientsPerTrial * t >= sweeps) t = std::min(t, sweeps_to(*median));
      longest = std::max(longest, t);
    }
  }
  return longest;
}

}  // namespace

Tuning tune(const GGE& gge, std::size_t sites, const Control& control) {
  require_samplable(gge, sites);
  require_no_cancellation(gge);
  const Metropolis metropolis(gge);
  sites = std::min(sites, kTrialSites);
  Tuning tuning;
  tuning.proposals = adapt(metropolis, gge.pressure(), sites, control);

  // Fresh chains with the final proposals start exactly as the run's own will.
  Trial trial(metropolis, sites, 1);
  std::size_t sweeps = 0;
  std::size_t settling = 0;
  while (!tuning.mixed && sweeps < kMostTrialSweeps) {
    const std::size_t more = std::max(sweeps, kFirstTrialSweeps);
    trial.run(tuning.proposals, more, control);
    sweeps += more;
    const std::size_t stride = std::max<std::size_t>(1, sweeps / kLongestTrace);
    std::vector<ChainLog> late(kTrialChains);
    for (std::size_t chain = 0; chain < kTrialChains; ++chain) {
      for (std::size_t t = sweeps / 2; t < sweeps; t += stride) {
        const auto draw = std::span(trial.logs[chain].trace).subspan(t * kMonitors, kMonitors);
        late[chain].trace.insert(late[chain].trace.end(), draw.begin(), draw.end());
      }
    }
    Mixing mixing = worst_mixing(late, 0, sweeps / 2 / stride);
    mixing.autocorrelation_time *= static_cast<double>(stride);
    settling = transient(trial.logs, sweeps, metropolis.landscape().wells.size());
    tuning.trial = {acceptance(trial.logs), mixing};
    tuning.mixed = mixing.r_hat < kMixedRHat && mixing.effective_samples > kMixedEffectiveSamples &&
                   kTransientsPerTrial * settling < sweeps;
  }

  const double time = tuning.trial.mixing.autocorrelation_time;
  tuning.burn_in =
      std::min(2 * settling + static_cast<std::size_t>(kBurnInTimes * time) + kLeastBurnIn, sweeps);
  tuning.thinning = std::clamp<std::size_t>(std::lround(kThinningTimes * time), 1, kMostThinning);
  if (!tuning.mixed) tuning.thinning = std::min(tuning.thinning, kMostUnmixedThinning);
  return tuning;
}

}  // namespace todaghd
