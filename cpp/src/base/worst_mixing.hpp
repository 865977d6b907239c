#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "todaghd/diagnostics.hpp"

namespace todaghd {

/// The worst mixing over the monitors, in draws `first` to `stop`. Each chain has a `trace` of
/// `monitors` numbers a draw.
template <class Chain>
Mixing worst_mixing(std::span<const Chain> chains, std::size_t monitors, std::size_t first,
                    std::size_t stop) {
  Mixing worst{0, std::numeric_limits<double>::infinity(), 0};
  for (std::size_t monitor = 0; monitor < monitors; ++monitor) {
    std::vector<double> traces;
    for (const Chain& chain : chains) {
      for (std::size_t t = first; t < stop; ++t) {
        traces.push_back(chain.trace[t * monitors + monitor]);
      }
    }
    const Mixing mixing = diagnose(traces, chains.size());
    worst = {std::max(worst.autocorrelation_time, mixing.autocorrelation_time),
             std::min(worst.effective_samples, mixing.effective_samples),
             std::max(worst.r_hat, mixing.r_hat)};
  }
  return worst;
}

}  // namespace todaghd
