#include "measuring/chebyshev/sums_below.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <map>

#include "kernels/recurrence.hpp"
#include "measuring/chebyshev/determinant.hpp"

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

std::vector<std::vector<double>> sums_below(const Contour& contour, const Ring& ring,
                                            std::span<const double> places,
                                            const Control& control) {
  Determinant u(contour, Determinant::with_derivatives);
  const std::size_t points = contour.points();
  const auto sites = static_cast<std::ptrdiff_t>(ring.sites());
  const auto lead_in = static_cast<std::ptrdiff_t>(u.lead_in());
  const auto on_ring = [&](std::ptrdiff_t site) { return (site % sites + sites) % sites; };
  const auto whole = [](double place) { return static_cast<std::ptrdiff_t>(std::floor(place)); };
  const auto run = [&](const Ring& along, std::ptrdiff_t first, std::ptrdiff_t stop) {
    u.append(along, on_ring(first), stop - first, control);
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
      u.clear();
      done = stop - lead_in;
    }
    run(mirror, done, stop);
    done = stop;
    for (std::size_t point = 0; point < points; ++point) {
      cut.beyond.push_back(u.at(kernels::kOlder, point));
    }
  });

  u.clear();
  done = cuts.begin()->first - lead_in;
  const double scale = 2 / contour.interval().half_width();
  for (auto& [site, cut] : cuts) {
    run(ring, done, site);
    done = site;
    const double c = scale * scale * ring.a_squared[on_ring(site - 1)];
    for (std::size_t point = 0; point < points; ++point) {
      const Complex ch = c * cut.beyond[point];
      const Complex link = ch / (1.0 - ch * u.at(kernels::kOlder, point));
      cut.q.push_back(u.at(kernels::kSumQ, point) - link * u.at(kernels::kOlderDz, point));
      cut.j.push_back(u.at(kernels::kSumJ, point) + link * u.at(kernels::kOlderDs, point));
      cut.bond.push_back(link * u.at(kernels::kOlder, point));
    }
  }

  std::vector<std::vector<double>> result;
  for (const double place : places) {
    const Cut& before = cuts.at(whole(place + 0.5));
    const Cut& after = cuts.at(whole(place + 0.5) + 1);
    const Cut& across = cuts.at(whole(place) + 1);
    const double of_site = place + 0.5 - std::floor(place + 0.5);
    const double of_bond = place - std::floor(place);
    std::vector<double>& sums = result.emplace_back(contour.sums_size());
    for (std::size_t point = 0; point < points; ++point) {
      const Complex q = before.q[point] + of_site * (after.q[point] - before.q[point]);
      const Complex j = across.j[point] + of_bond * across.bond[point];
      sums[point] = q.real();
      sums[points + point] = q.imag();
      sums[2 * points + point] = j.real();
      sums[3 * points + point] = j.imag();
    }
  }
  return result;
}

}  // namespace todaghd
