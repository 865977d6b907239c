#include "todaghd/measurement.hpp"

#include "group_statistics.hpp"
#include "planning.hpp"
#include "require.hpp"
#include "truncation.hpp"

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
  return average(groups, [&](const Totals& group) { return group.currents[power]; });
}

double Measurement::bias() const {
  if (plan.method == Method::lapack) return 0;
  // Whichever has seen more, the pilot or the run, follows the moments further down.
  const double all_sites = total_sites(*this);
  const std::size_t pilot_sites = std::min(sites, kPilotSites);
  if (all_sites <= pilot_rings(pilot_sites, plan.moments) * pilot_sites || groups.size() < 2) {
    return plan.unit_bias * std::sqrt(all_sites);
  }
  return Decay(groups, sites).bias(plan.moments, all_sites);
}

}  // namespace todaghd
