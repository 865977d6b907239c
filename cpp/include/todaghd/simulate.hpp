#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "todaghd/measurement.hpp"
#include "todaghd/meter.hpp"
#include "todaghd/sampler.hpp"

namespace todaghd {

struct MeasureOptions {
  Method method = Method::resolvent;
  /// Equal bins across the spectrum, unless `edges` are given.
  std::size_t bins = 64;
  std::vector<double> edges;
  /// `Driver::plain` needs `Method::lapack`.
  Driver driver = Driver::tuned;
};

/// The most samples that share the plan of `samples`. Sizes come in coarse tiers, so that a run
/// can be extended or merged without a new plan.
std::size_t planned_samples(std::size_t samples, std::size_t sites);

/// Choose the interval and the number of moments from a pilot run. Its random numbers are fixed,
/// so runs with different seeds share the plan and can be merged.
Plan make_plan(const Sampler& sampler, std::size_t samples, const MeasureOptions& options,
               const Control& control = {});

/// `Plan::ripple`, for a plan that was stored without it.
double omitted_ripple(const Sampler& sampler, const Plan& plan, const Control& control = {});

/// One chain of a sampler, and what has been measured on it.
struct Group {
  ChainState chain;
  std::vector<double> sums;
};

/// Measure draws `first` to `stop` of a chain. How a run is cut into such calls changes no bit.
void advance(const Sampler& sampler, const Meter& meter, std::uint64_t seed, std::uint64_t chain,
             std::uint64_t first, std::uint64_t stop, Group& group, const Control& control = {});

/// Plan, sample and measure.
Measurement simulate(const Sampler& sampler, std::size_t samples, std::uint64_t seed,
                     const MeasureOptions& options = {}, const Control& control = {});

/// Measure given rings, in rows of `sites`. Rows with the same label may be correlated; with no
/// labels, neighbouring rows may.
Measurement measure(std::span<const double> a, std::span<const double> b, std::size_t sites,
                    std::span<const std::size_t> labels = {}, const MeasureOptions& options = {},
                    const Control& control = {});

}  // namespace todaghd
