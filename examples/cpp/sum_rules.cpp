// Samples a quartic GGE, diagonalises, accumulates rho_J and relaxes the Fokker-Planck equation,
// checking each step against an exact sum rule.

#include <cmath>
#include <cstdio>
#include <exception>
#include <numeric>
#include <vector>

#include <todaghd/fokker_planck.hpp>
#include <todaghd/simulate.hpp>
#include <todaghd/spectrum.hpp>

namespace {

bool check(const char* rule, double value, double exact, double tolerance) {
  const bool holds = std::abs(value - exact) <= tolerance;
  std::printf("%-38s %12.6f  exact %12.6f  %s\n", rule, value, exact, holds ? "ok" : "FAILED");
  return holds;
}

bool run() {
  const double pressure = 1.5;
  const todaghd::GGE gge({0, 0, 0, 0, 0.25}, pressure);
  const todaghd::Sampler sampler(gge, 512);

  todaghd::ChainState chain;
  sampler.draw(/*seed=*/1, /*chain=*/0, /*draw=*/0, chain);
  const todaghd::Ring& ring = chain.ring;
  const auto [eigenvalues, weights] = todaghd::lax_spectrum(ring.a(), ring.b);
  bool good = check("one ring: sum lambda w = sum a^2",
                    std::inner_product(weights.begin(), weights.end(), eigenvalues.begin(), 0.0),
                    std::accumulate(ring.a_squared.begin(), ring.a_squared.end(), 0.0), 1e-8);

  const todaghd::Measurement measured = todaghd::simulate(sampler, 5000, /*seed=*/1);
  const std::vector<double>& edges = measured.plan.edges;
  const std::vector<todaghd::Estimate> rho_j = measured.rho_j();
  double force = 0;
  for (std::size_t bin = 0; bin < rho_j.size(); ++bin) {
    force += rho_j[bin].value * (gge.potential(edges[bin + 1]) - gge.potential(edges[bin]));
  }
  good &= check("bins: int V' rho_J = P", force, pressure, 0.01);
  const todaghd::Estimate current = measured.current(3);
  good &= check("no bins: int V' rho_J = P", current.value, pressure, 5 * current.error);

  const todaghd::Relaxation relaxed = todaghd::fokker_planck(gge);
  const auto density = relaxed.density_at(relaxed.times.size() - 1);
  double virial = 0;
  for (std::size_t i = 0; i < density.size(); ++i) {
    virial += std::pow(relaxed.x[i], 4) * density[i] * (relaxed.x[1] - relaxed.x[0]);
  }
  return check("Fokker-Planck: <x V'> = 1 + P", virial, 1 + pressure, 1e-6) && good;
}

}  // namespace

int main() {
  try {
    return run() ? 0 : 1;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
