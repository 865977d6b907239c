#pragma once

#include <cstddef>
#include <span>

namespace todaghd {

/// How well Markov chains have mixed, as seen through one observable.
struct Mixing {
  /// 1 + 2 sum_t rho(t), in draws: one for independent draws.
  double autocorrelation_time = 1;
  double effective_samples = 0;
  /// Split R-hat: near one when the halves of all chains agree.
  double r_hat = 1;
};

/// `traces` holds `chains` rows of at least four draws each. The estimators are those of
/// Vehtari et al. (2021) without rank normalisation, with Geyer's monotone sequence.
Mixing diagnose(std::span<const double> traces, std::size_t chains);

}  // namespace todaghd
