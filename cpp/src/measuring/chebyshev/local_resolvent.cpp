#include <algorithm>
#include <cmath>
#include <complex>
#include <map>

#include "kernels/recurrence.hpp"
#include "measuring/chebyshev/resolvent.hpp"

// Cut the chain at a bond c. Its determinant is u v (1 - c g h), where u and v are those of the
// two half-lines, and g and h their resolvents at the cut. The derivatives of its logarithm by
// the z and the s of the left half alone are the sums of G[j, j] and of -a_j G[j, j + 1] there.
namespace todaghd {
namespace {

using Complex = std::complex<double>;

/// At each point z, for the cut before a site.
struct Cut {
  /// The resolvent h of the half-line that starts with the site.
  std::vector<Complex> beyond;
  /// Sums over the sites before the cut, and over the bonds between those; and the cut bond's term.
  std::vector<Complex> q, j, bond;
};

Ring reversed(const Ring& ring) {
  Ring result{
      {ring.b.rbegin(), ring.b.rend()}, {}, {ring.a_squared.rbegin(), ring.a_squared.rend()}};
  std::ranges::rotate(result.a_squared, result.a_squared.begin() + 1);
  return result;
}

}  // namespace

std::vector<std::vector<double>> Resolvent::sums_below(const Ring& ring,
                                                       std::span<const double> places,
                                                       const Control& control) const {
  const auto sites = static_cast<std::ptrdiff_t>(ring.sites());
  const auto lead_in = static_cast<std::ptrdiff_t>(lead_in_);
  const auto on_ring = [&](std::ptrdiff_t site) { return (site % sites + sites) % sites; };
  const auto whole = [](double place) { return static_cast<std::ptrdiff_t>(std::floor(place)); };
  std::vector<double> state(kernels::kStateRows * points_);
  const auto at = [&](kernels::Row row, std::size_t point) {
    return Complex(state[row * points_ + point], state[(row + 1) * points_ + point]);
  };
  const auto run = [&](const Ring& along, std::ptrdiff_t first, std::ptrdiff_t stop) {
    advance(along, on_ring(first), stop - first, state, control);
  };

  // A place lies within a site, so it needs the cuts on both sides of that.
  std::map<std::ptrdiff_t, Cut> cuts;
  for (const double place : places) {
    for (const int side : {0, 1}) cuts.try_emplace(whole(place + 0.5) + side);
  }

  // Site j is site -1 - j of the mirror image. Only the lead-in of each cut matters to h.
  const Ring mirror = reversed(ring);
  std::ptrdiff_t done = -cuts.rbegin()->first - lead_in;
  std::for_each(cuts.rbegin(), cuts.rend(), [&](auto& entry) {
    auto& [site, cut] = entry;
    const std::ptrdiff_t stop = -site;
    if (done < stop - lead_in) {
      std::ranges::fill(state, 0.0);
      done = stop - lead_in;
    }
    run(mirror, done, stop);
    done = stop;
    for (std::size_t point = 0; point < points_; ++point) {
      cut.beyond.push_back(at(kernels::kOlder, point));
    }
  });

  std::ranges::fill(state, 0.0);
  done = cuts.begin()->first - lead_in;
  const double scale = 2 / interval_.half_width();
  for (auto& [site, cut] : cuts) {
    run(ring, done, site);
    done = site;
    const double c = scale * scale * ring.a_squared[on_ring(site - 1)];
    for (std::size_t point = 0; point < points_; ++point) {
      const Complex ch = c * cut.beyond[point];
      const Complex link = ch / (1.0 - ch * at(kernels::kOlder, point));
      cut.q.push_back(at(kernels::kSumQ, point) - link * at(kernels::kOlderDz, point));
      cut.j.push_back(at(kernels::kSumJ, point) + link * at(kernels::kOlderDs, point));
      cut.bond.push_back(link * at(kernels::kOlder, point));
    }
  }

  std::vector<std::vector<double>> result;
  for (const double place : places) {
    const Cut& before = cuts.at(whole(place + 0.5));
    const Cut& after = cuts.at(whole(place + 0.5) + 1);
    const Cut& across = cuts.at(whole(place) + 1);
    const double of_site = place + 0.5 - std::floor(place + 0.5);
    const double of_bond = place - std::floor(place);
    std::vector<double>& sums = result.emplace_back(sums_size());
    for (std::size_t point = 0; point < points_; ++point) {
      const Complex q = before.q[point] + of_site * (after.q[point] - before.q[point]);
      const Complex j = across.j[point] + of_bond * across.bond[point];
      sums[point] = q.real();
      sums[points_ + point] = q.imag();
      sums[2 * points_ + point] = j.real();
      sums[3 * points_ + point] = j.imag();
    }
  }
  return result;
}

}  // namespace todaghd
