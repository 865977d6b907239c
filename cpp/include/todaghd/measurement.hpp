#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "todaghd/mcmc.hpp"
#include "todaghd/meter.hpp"

namespace todaghd {

struct Estimate {
  double value, error;
};

/// The bias from truncating the Chebyshev series is held below this fraction of the error bar.
inline constexpr double kToleratedBias = 0.1;

/// Densities measured on independent groups of rings, whose scatter gives the error bars.
struct Measurement {
  Plan plan;
  std::size_t sites = 0;
  std::vector<Totals> groups;
  /// Empty unless the rings were sampled by Markov chain Monte Carlo.
  std::optional<MarkovDiagnostics> diagnostics;

  /// The density of states and the current density, averaged over each bin.
  [[nodiscard]] std::vector<Estimate> rho_q() const;
  [[nodiscard]] std::vector<Estimate> rho_j() const;
  [[nodiscard]] Estimate stretch() const;
  /// int x^power rho_Q and int x^power rho_J.
  [[nodiscard]] Estimate charge(std::size_t power) const;
  [[nodiscard]] Estimate current(std::size_t power) const;
  /// The estimated truncation bias of the bins, in error bars. If it exceeds `kToleratedBias`,
  /// use `Method::lapack`. Charges and currents have no such bias.
  [[nodiscard]] double bias() const;
};

}  // namespace todaghd
