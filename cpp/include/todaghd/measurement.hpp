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

/// Truncation bias is held below this fraction of the error bar.
inline constexpr double kToleratedBias = 0.1;

/// Densities measured on independent groups of rings, whose scatter gives the error bars.
struct Measurement {
  Plan plan;
  std::size_t sites = 0;
  std::vector<Totals> groups;
  /// Present for MCMC.
  std::optional<MarkovDiagnostics> diagnostics;

  /// Bin averages.
  [[nodiscard]] std::vector<Estimate> rho_q() const;
  [[nodiscard]] std::vector<Estimate> rho_j() const;
  [[nodiscard]] Estimate stretch() const;
  /// int x^power rho_Q and int x^power rho_J.
  [[nodiscard]] Estimate charge(std::size_t power) const;
  [[nodiscard]] Estimate current(std::size_t power) const;
  /// Estimated truncation bias of the bins, in error bars. Above `kToleratedBias`, use
  /// `Method::lapack`. Charges and currents have none.
  [[nodiscard]] double bias() const;
};

}  // namespace todaghd
