#include "dyson/dyson_chain.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

#include "base/dispatch.hpp"
#include "base/require.hpp"
#include "kernels/variates.hpp"
#include "potential/polynomial.hpp"
#include "potential/window.hpp"

namespace todaghd::relaxation {
namespace {

/// Particles that move between two looks at the stop flag.
constexpr std::size_t kBatch = 256;
/// Jumps fill the wells, and the sweeps between them let the gas settle.
constexpr std::size_t kSweepsPerJump = 4;
/// The gas's radius reaches to where its density has fallen by exp(-kDepth).
constexpr double kDepth = 12;

using Halves = std::array<std::uint32_t, sizeof(RandomState) / sizeof(std::uint32_t)>;

template <InstructionSet set>
void scatter(RandomState& random, double* places, std::size_t count) {
  kernels::fill_uniform<set>(random, places, count);
  for (std::size_t i = 0; i < count; ++i) places[i] = 2 * places[i] - 1;
}

}  // namespace

ScaledGas::ScaledGas(const GGE& gge, std::size_t count)
    : particles(count), coupling(2 * gge.pressure() / static_cast<double>(count)) {
  const Window window =
      stationary_window(varying_part(gge), gge.pressure(), kDepth, window_of_wells(gge));
  centre = window.centre();
  radius = window.length() / 2;
  coefficients =
      polynomial::substitute(gge.coefficients_about_origin(), centre - gge.origin(), radius);
  coefficients[0] = 0;
}

DysonChain::DysonChain(const ScaledGas& gas, const RandomState& random, const Control& control)
    : gas_(gas),
      random_(random),
      control_(control),
      positions_(gas.particles + kLanes - 1, kernels::kAbsentParticle) {
  dispatch([&]<auto set> { scatter<set>(random_, positions_.data(), gas.particles); });
}

template <class Move>
void DysonChain::sweep(const Move& move) {
  const kernels::LogGas gas{positions_.data(), gas_.particles, gas_.coefficients.data(),
                            static_cast<int>(gas_.coefficients.size()) - 1, gas_.coupling};
  for (std::size_t first = 0; first < gas.particles; first += kBatch) {
    control_.throw_if_stopped();
    const std::size_t count = std::min(kBatch, gas.particles - first);
    dispatch([&]<auto set> {
      std::array<double, kBatch> proposals;
      std::array<double, kBatch> uniforms;
      kernels::fill_uniform<set>(random_, uniforms.data(), count);
      move.template operator()<set>(gas, first, count, proposals.data(), uniforms.data());
    });
  }
}

double DysonChain::diffuse(double step, std::size_t sweeps) {
  std::size_t accepted = 0;
  for (std::size_t done = 0; done < sweeps; ++done) {
    sweep([&]<auto set>(const kernels::LogGas& gas, std::size_t first, std::size_t count,
                        double* normals, const double* uniforms) {
      kernels::fill_normal<set>(random_, 0, 1, normals, count);
      accepted += kernels::diffuse_particles<set>(gas, first, count, step, normals, uniforms);
    });
  }
  return static_cast<double>(accepted) / static_cast<double>(sweeps * gas_.particles);
}

double DysonChain::burn_in(double step, std::size_t sweeps) {
  double accepted = 0;
  for (std::size_t done = 0; done < sweeps; ++done) {
    if (done % kSweepsPerJump == 0) {
      sweep([&]<auto set>(const kernels::LogGas& gas, std::size_t first, std::size_t count,
                          double* targets, const double* uniforms) {
        scatter<set>(random_, targets, count);
        kernels::jump_particles<set>(gas, first, count, targets, uniforms);
      });
    }
    accepted += diffuse(step, 1);
  }
  return accepted / static_cast<double>(sweeps);
}

std::vector<double> DysonChain::carry() const {
  std::vector<double> values(positions().begin(), positions().end());
  for (const std::uint32_t half : std::bit_cast<Halves>(random_)) values.push_back(half);
  return values;
}

void DysonChain::restore(std::span<const double> carry) {
  Halves halves;
  require(carry.size() == gas_.particles + halves.size(), "state must come from this sampler");
  std::ranges::copy(carry.first(gas_.particles), positions_.begin());
  std::ranges::transform(carry.last(halves.size()), halves.begin(),
                         [](double half) { return static_cast<std::uint32_t>(half); });
  random_ = std::bit_cast<RandomState>(halves);
}

double DysonChain::mean() const {
  const auto y = positions();
  return std::accumulate(y.begin(), y.end(), 0.0) / static_cast<double>(y.size());
}

double DysonChain::mean_square() const {
  const auto y = positions();
  return std::inner_product(y.begin(), y.end(), y.begin(), 0.0) / static_cast<double>(y.size());
}

}  // namespace todaghd::relaxation
