#include "todaghd/measurement.hpp"

#include "base/require.hpp"
#include "measuring/group_statistics.hpp"
#include "measuring/planning.hpp"
#include "measuring/truncation.hpp"
#include "measuring/winding.hpp"

namespace todaghd {
namespace {

double total_sites(const Measurement& measurement) {
  double samples = 0;
  for (const Totals& group : measurement.groups) samples += group.samples;
  return samples * measurement.sites;
}

/// An empty bin has no scatter, yet is not known to be empty: the error includes one eigenvalue,
/// which weighs at most `weight_between(low, high)`.
template <class Weight>
std::vector<Estimate> density(const Measurement& measurement, std::vector<double> Totals::* which,
                              const Weight& weight_between) {
  const std::vector<double>& edges = measurement.plan.edges;
  const double sites = total_sites(measurement);
  std::vector<Estimate> bins;
  for (std::size_t i = 1; i < edges.size(); ++i) {
    const Estimate mass =
        average(measurement.groups, [&](const Totals& group) { return (group.*which)[i]; });
    const double one_eigenvalue = weight_between(edges[i - 1], edges[i]) / sites;
    const double width = edges[i] - edges[i - 1];
    bins.push_back({mass.value / width, std::hypot(mass.error, one_eigenvalue) / width});
  }
  return bins;
}

double momentum_variance(const Measurement& measurement) {
  // A difference below this share of its terms may be their rounding.
  constexpr double kLostToRounding = 1e-12;
  const double mean = measurement.charge(1).value;
  const double square = measurement.charge(2).value;
  const double bonds =
      average(measurement.groups, [](const Totals& group) { return group.currents[1]; }).value;
  const double variance = square - mean * mean - 2 * bonds;
  if (variance > kLostToRounding * square) return variance;
  // Far from zero: the spectrum reaches some three deviations of b beyond the band of a.
  const double beyond = measurement.plan.interval.half_width() - 2 * std::sqrt(std::abs(bonds));
  return std::pow(std::max(beyond, 0.0) / 3, 2);
}

/// At low pressure a few short bonds carry the whole current, and a run may have met none. The
/// error is no less than the current of three, each with a^2 equal to the variance of b.
double least_current_error(const Measurement& measurement, std::size_t power) {
  constexpr double kUnseenBonds = 3;
  if (power == 0) return 0;
  const double variance = momentum_variance(measurement);
  const std::size_t even = power - power % 2;
  const double size =
      even == 0 ? 1 : std::pow(std::abs(measurement.charge(even).value), (power - 1.0) / even);
  return kUnseenBonds * variance * power * size / total_sites(measurement);
}

/// The most that the omitted ripple can move a bin, in error bars.
double ripple_bias(const Measurement& measurement) {
  const std::vector<Estimate> bins = measurement.rho_q();
  const double samples = total_sites(measurement) / measurement.sites;
  double largest = 0;
  for (std::size_t i = 0; i < bins.size(); ++i) {
    const double unit =
        measurement.sites * (measurement.plan.edges[i + 1] - measurement.plan.edges[i]);
    const double count = bins[i].value * unit;
    // A single group has no error bar; the noise of independent eigenvalues stands in.
    const double error = measurement.groups.size() > 1
                             ? bins[i].error * unit
                             : std::sqrt(std::abs(count) * samples + 1) / samples;
    largest = std::max(largest, displaced_eigenvalues(measurement.plan.ripple, count) / error);
  }
  return largest;
}

void require_power(std::size_t power) {
  require(power < kPowers, "power must be at most " + std::to_string(kPowers - 1));
}

}  // namespace

std::vector<Estimate> Measurement::rho_q() const {
  return density(*this, &Totals::q, [](double, double) { return 1.0; });
}

std::vector<Estimate> Measurement::rho_j() const {
  // w = (lambda - <b>) / 2, with <b> in that eigenvector; far out, the mean momentum stands in.
  const double momentum = charge(1).value;
  return density(*this, &Totals::j, [&](double low, double high) {
    return std::max(momentum - low, high - momentum) / 2;
  });
}

Estimate Measurement::stretch() const {
  return average(groups, [](const Totals& group) { return group.stretch; });
}

Estimate Measurement::charge(std::size_t power) const {
  require_power(power);
  return average(groups, [&](const Totals& group) { return group.charges[power]; });
}

Estimate Measurement::current(std::size_t power) const {
  require_power(power);
  const auto [value, error] =
      average(groups, [&](const Totals& group) { return group.currents[power]; });
  return {value, std::max(error, least_current_error(*this, power))};
}

double Measurement::bias() const {
  if (plan.method == Method::lapack) return 0;
  // Whichever has seen more, the pilot or the run, follows the moments further down.
  const double all_sites = total_sites(*this);
  const std::size_t pilot_sites = std::min(sites, kPilotSites);
  const bool pilot_saw_more =
      all_sites <= pilot_rings(pilot_sites, plan.moments) * pilot_sites || groups.size() < 2;
  const double truncation = pilot_saw_more ? plan.unit_bias * std::sqrt(all_sites)
                                           : Decay(groups, sites).bias(plan.moments, all_sites);
  return std::max(truncation, ripple_bias(*this));
}

}  // namespace todaghd
