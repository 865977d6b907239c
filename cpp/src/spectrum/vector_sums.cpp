#include "spectrum/vector_sums.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/spectrum/secular.hpp"

namespace todaghd {
namespace {

using kernels::kSlabRows;
using Slab = Eigen::Map<const Eigen::Array<double, kSlabRows, 1>>;

/// With so many, some cut lies within a 32nd of the ring of the point opposite any eigenvector.
constexpr std::size_t kMostArcs = 16;

}  // namespace

Averages::Averages(std::vector<double> f) : averages_(f.size()), f_(std::move(f)) {
  f_.resize(f_.size() + kSlabRows);
}

void Averages::add(std::size_t column, std::size_t slab, const double* entries) {
  averages_[column] += (Slab(&f_[slab * kSlabRows]) * Slab(entries).square()).sum();
}

void Averages::clear() { std::ranges::fill(averages_, 0); }

Places::Places(std::size_t sites, bool is_open)
    : sites_(sites),
      arc_sites_((sites + kMostArcs - 1) / kMostArcs),
      arcs_((sites + arc_sites_ - 1) / arc_sites_),
      cuts_(is_open ? 1 : arcs_),
      moments_(sites * arcs_) {}

void Places::Moments::add(const Moments& part, double place) {
  mass += part.mass;
  first += part.first + place * part.mass;
  second += part.second + place * (2 * part.first + place * part.mass);
}

void Places::add(std::size_t column, std::size_t slab, const double* entries) {
  const std::size_t start = slab * kSlabRows;
  const std::size_t end = std::min(start + kSlabRows, sites_);
  for (std::size_t site = start; site < end;) {
    const std::size_t arc = site / arc_sites_;
    Moments sums = moments_[column * arcs_ + arc];
    auto place = static_cast<double>(site - arc * arc_sites_);
    for (const std::size_t stop = std::min(end, (arc + 1) * arc_sites_); site < stop; ++site) {
      const double square = entries[site - start] * entries[site - start];
      sums.mass += square;
      sums.first += square * place;
      sums.second += square * place * place;
      place += 1;
    }
    moments_[column * arcs_ + arc] = sums;
  }
}

void Places::clear() { std::ranges::fill(moments_, Moments{}); }

Place Places::cut_before(std::size_t arc, std::size_t column) const {
  const auto about = [&](double origin) {
    Moments total;
    for (std::size_t k = 0; k < arcs_; ++k) {
      const std::size_t start = k * arc_sites_ + (k < arc ? sites_ : 0);
      total.add(moments_[column * arcs_ + k], static_cast<double>(start) - origin);
    }
    return total;
  };
  const Moments raw = about(0);
  const double centre = raw.first / raw.mass;
  return {centre, std::sqrt(std::max(about(centre).second / raw.mass, 0.0))};
}

Place Places::operator[](std::size_t column) const {
  Place best = cut_before(0, column);
  for (std::size_t arc = 1; arc < cuts_; ++arc) {
    // Moving the cut across an empty arc changes nothing.
    if (moments_[column * arcs_ + arc - 1].mass == 0) continue;
    if (const Place place = cut_before(arc, column); place.width < best.width) best = place;
  }
  best.centre = std::fmod(best.centre, static_cast<double>(sites_));
  return best;
}

}  // namespace todaghd
