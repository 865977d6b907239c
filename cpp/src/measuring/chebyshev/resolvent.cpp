#include "measuring/chebyshev/resolvent.hpp"

#include "measuring/chebyshev/derivative_resolvent.hpp"
#include "measuring/chebyshev/log_resolvent.hpp"
#include "measuring/chebyshev/winding_resolvent.hpp"

namespace todaghd {
namespace {

/// Whether a path short enough to count in a moment can wind round the ring.
bool paths_wind(std::size_t moments, std::size_t sites) { return sites <= moments + 1; }

}  // namespace

std::unique_ptr<const Resolvent> make_resolvent(const Plan& plan, std::size_t sites) {
  if (paths_wind(plan.moments, sites)) {
    return std::make_unique<WindingResolvent>(plan.interval, plan.moments);
  }
  if (plan.logarithmic) return std::make_unique<LogResolvent>(plan.interval, plan.moments);
  return std::make_unique<DerivativeResolvent>(plan.interval, plan.moments);
}

bool takes_logarithms(std::size_t moments, std::size_t sites) {
  return LogResolvent::is_accurate_for(moments) && !paths_wind(moments, sites);
}

}  // namespace todaghd
