#include "todaghd/diagnostics.hpp"

#include <Eigen/Core>
#include <limits>

#include "base/require.hpp"

namespace todaghd {

Mixing diagnose(std::span<const double> traces, std::size_t chains) {
  require(chains > 0 && traces.size() % chains == 0 && traces.size() / chains >= 4,
          "traces must hold the same number of draws for each chain, at least four");
  require(all_finite(traces), "traces must be finite");
  const auto columns = static_cast<Eigen::Index>(chains);
  const Eigen::Map<const Eigen::ArrayXXd> whole(traces.data(), traces.size() / chains, columns);
  const Eigen::Index n = whole.rows() / 2;
  Eigen::ArrayXXd halves(n, 2 * columns);
  halves << whole.topRows(n), whole.bottomRows(n);
  const auto draws = static_cast<double>(halves.size());

  // A unit range keeps the squares from overflowing.
  const double range = halves.maxCoeff() - halves.minCoeff();
  if (range == 0) return {1, draws, 1};
  halves /= range;
  const Eigen::ArrayXd means = halves.colwise().mean();
  halves.rowwise() -= means.transpose();
  const auto autocovariance = [&](Eigen::Index lag) {
    return (halves.topRows(n - lag) * halves.bottomRows(n - lag)).sum() / draws;
  };
  const double within = autocovariance(0) * n / (n - 1.0);
  const double pooled =
      autocovariance(0) + (means - means.mean()).square().sum() / (means.size() - 1.0);
  const auto correlation = [&](Eigen::Index lag) {
    return lag == 0 ? 1 : 1 - (within - autocovariance(lag)) / pooled;
  };

  // Sums of neighbouring lags are positive and falling for a reversible chain; noise ends that.
  double time = -1;
  double ceiling = std::numeric_limits<double>::infinity();
  for (Eigen::Index lag = 0;; lag += 2) {
    const double even = correlation(lag);
    const double pair = even + correlation(lag + 1);
    if (pair <= 0 || lag + 4 >= n) {
      time += std::max(even, 0.0);
      break;
    }
    ceiling = std::min(ceiling, pair);
    time += 2 * ceiling;
  }
  time = std::max(time, 1 / std::log10(draws));
  return {time, draws / time, std::sqrt(pooled / within)};
}

}  // namespace todaghd
