#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "todaghd/control.hpp"
#include "todaghd/gge.hpp"
#include "todaghd/mcmc.hpp"
#include "todaghd/ring.hpp"

namespace todaghd {

class Metropolis;

/// All that a chain needs to go on. Start from an empty one.
struct ChainState {
  Ring ring;
  ChainLog log;
};

/// Draws rings from a GGE. Sample i is draw i / chains() of chain i % chains(), and depends on
/// the seed and on i alone. A sampler is immutable: threads may share it.
class Sampler {
 public:
  /// Exact draws for a quadratic V; otherwise MCMC, tuned here.
  Sampler(const GGE& gge, std::size_t sites, const Control& control = {});
  /// MCMC with this tuning, for any V; exact draws without one.
  Sampler(GGE gge, std::size_t sites, std::optional<Tuning> tuning);

  [[nodiscard]] const GGE& gge() const { return gge_; }
  [[nodiscard]] std::size_t sites() const { return sites_; }
  [[nodiscard]] const std::optional<Tuning>& tuning() const { return tuning_; }
  [[nodiscard]] std::size_t chains() const;

  /// Leave the draw in `state.ring`. For MCMC, `state` must hold the chain's previous draw.
  void draw(std::uint64_t seed, std::uint64_t chain, std::uint64_t draw, ChainState& state,
            const Control& control = {}) const;

  /// The same ensemble on at most `sites` sites, with random numbers that no seed shares.
  [[nodiscard]] Sampler pilot(std::size_t sites) const;

 private:
  GGE gge_;
  std::size_t sites_;
  std::optional<Tuning> tuning_;
  std::shared_ptr<const Metropolis> metropolis_;
  bool is_pilot_ = false;
};

inline constexpr std::size_t kMaxSampledSites = 250'000'000;

/// Rings in rows of `sites` numbers.
struct Samples {
  std::vector<double> a, b, r;
  std::optional<MarkovDiagnostics> diagnostics;
};

Samples sample(const Sampler& sampler, std::size_t samples, std::uint64_t seed,
               const Control& control = {});

}  // namespace todaghd
