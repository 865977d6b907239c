#include "todaghd/meter.hpp"

#include <utility>

#include "base/ordered_sum.hpp"
#include "measuring/chebyshev/resolvent.hpp"
#include "measuring/chebyshev/series.hpp"
#include "measuring/measuring_limits.hpp"
#include "todaghd/spectrum.hpp"

namespace todaghd {
namespace {

/// The sums begin with samples, widened and stretch.
constexpr std::size_t kScalars = 3;
/// Room round the spectrum of a ring that sticks out, over its half-width.
constexpr double kOutlierRoom = 0.1;
constexpr const char* kForeignSums = "sums must come from this meter's empty_sums()";

/// The parts of the running sums. Checkpoints store them, so the order is part of the file format.
struct Parts {
  Parts(std::span<double> sums, std::size_t edges)
      : samples(sums[0]),
        widened(sums[1]),
        stretch(sums[2]),
        charges(sums.subspan(kScalars, kPowers)),
        currents(sums.subspan(kScalars + kPowers, kPowers)),
        q(sums.subspan(kScalars + 2 * kPowers, edges + 1)),
        j(sums.subspan(kScalars + 2 * kPowers + edges + 1, edges + 1)),
        series(sums.subspan(size_without_series(edges))) {}

  static std::size_t size_without_series(std::size_t edges) {
    return kScalars + 2 * (kPowers + edges + 1);
  }

  double &samples, &widened, &stretch;
  std::span<double> charges, currents, q, j;
  /// Sums on the contour, or else the moments of rho_Q and then those of rho_J.
  std::span<double> series;
};

void add_spectrum(const Spectrum& spectrum, std::span<const double> edges, const Parts& parts) {
  std::size_t bin = 0;
  for (std::size_t l = 0; l < spectrum.eigenvalues.size(); ++l) {
    const double x = spectrum.eigenvalues[l];
    while (bin < edges.size() && x >= edges[bin]) ++bin;
    parts.q[bin] += 1;
    parts.j[bin] += spectrum.weights[l];
    double power = 1;
    for (std::size_t k = 0; k < kPowers; ++k, power *= x) {
      parts.charges[k] += power;
      parts.currents[k] += spectrum.weights[l] * power;
    }
  }
}

/// `count` is the number of eigenvalues behind the moments.
void add_series(Moments moments, double count, const Interval& interval,
                std::span<const double> edges, const Parts& parts) {
  // These two are known. Far from zero, the power sums would magnify their small errors.
  moments.q[0] = count;
  moments.j[0] = 0;
  add_bin_weights(moments.q, interval, edges, parts.q);
  add_bin_weights(moments.j, interval, edges, parts.j);
  add_power_sums(moments.q, interval, parts.charges);
  add_power_sums(moments.j, interval, parts.currents);
}

/// A ring that sticks out gets a wider interval, and more moments for the same resolution.
void add_outlier(const Ring& ring, const Plan& plan, const Parts& parts, const Control& control) {
  const Interval tight = enclose(ring, plan.interval, control);
  const double room = kOutlierRoom * tight.half_width();
  const Interval wide{tight.low - room, tight.high + room};
  const double wanted = plan.moments * wide.half_width() / plan.interval.half_width();
  const std::size_t count = Contour::round_up(std::min<double>(wanted, kMaxMoments));
  const Method method = plan.diagonalised ? Method::lapack : Method::resolvent;
  add_series(lax_moments(ring, wide, count, method, control), static_cast<double>(ring.sites()),
             wide, plan.edges, parts);
  parts.widened += 1;
}

}  // namespace

Meter::Meter(Plan plan, std::size_t sites) : plan_(std::move(plan)), sites_(sites) {
  require_measurable(plan_.method, plan_.driver, sites);
  require_edges(plan_.edges);
  if (plan_.method == Method::lapack) return;
  require(plan_.interval.half_width() > 0 && std::isfinite(plan_.interval.half_width()),
          "plan.interval must be finite, with low below high");
  require(plan_.moments >= kPowers && plan_.moments <= kMaxMoments,
          "plan.moments must be between " + std::to_string(kPowers) + " and " +
              std::to_string(kMaxMoments));
  if (!plan_.diagonalised) resolvent_ = make_resolvent(plan_, sites);
}

std::size_t Meter::sums_size() const {
  const std::size_t common = Parts::size_without_series(plan_.edges.size());
  if (plan_.method == Method::lapack) return common;
  return common + (resolvent_ ? resolvent_->contour().sums_size() : 2 * plan_.moments);
}

void Meter::add(const Ring& ring, std::span<double> sums, const Control& control) const {
  require(sums.size() == sums_size(), kForeignSums);
  require(ring.b.size() == sites_ && ring.r.size() == sites_ && ring.a_squared.size() == sites_,
          "ring must have as many sites as the meter");
  const Parts parts(sums, plan_.edges.size());
  if (plan_.method == Method::lapack) {
    const auto diagonalise = plan_.driver == Driver::plain ? plain_lax_spectrum : lax_spectrum;
    add_spectrum(diagonalise(ring.a(), ring.b, control), plan_.edges, parts);
  } else if (!holds(plan_.interval, ring)) {
    add_outlier(ring, plan_, parts, control);
  } else if (resolvent_) {
    resolvent_->add(ring, parts.series, control);
  } else {
    add_diagonalised(ring, plan_.interval, parts.series.first(plan_.moments),
                     parts.series.last(plan_.moments), control);
  }
  parts.samples += 1;
  parts.stretch += ordered_sum(ring.r);
}

Totals Meter::totals(std::span<const double> sums) const {
  require(sums.size() == sums_size(), kForeignSums);
  std::vector<double> per_site(sums.begin(), sums.end());
  const Parts parts(per_site, plan_.edges.size());
  for (double& value : std::span(per_site).subspan(kScalars)) value /= static_cast<double>(sites_);
  const auto copy = [](std::span<double> part) { return std::vector(part.begin(), part.end()); };
  Moments series;
  if (plan_.method == Method::resolvent) {
    series = resolvent_ ? resolvent_->moments(parts.series, parts.samples - parts.widened)
                        : Moments{copy(parts.series.first(plan_.moments)),
                                  copy(parts.series.last(plan_.moments))};
    add_series(series, parts.samples - parts.widened, plan_.interval, plan_.edges, parts);
  }
  return {parts.samples, parts.widened,       parts.stretch / sites_, copy(parts.q),
          copy(parts.j), copy(parts.charges), copy(parts.currents),   std::move(series)};
}

}  // namespace todaghd
