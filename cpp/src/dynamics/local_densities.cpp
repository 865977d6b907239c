#include <algorithm>

#include "base/dispatch.hpp"
#include "base/parallel.hpp"
#include "dynamics/ring_window.hpp"
#include "kernels/dynamics.hpp"
#include "todaghd/dynamics.hpp"

namespace todaghd {

static_assert(kMaxDegree <= kernels::kMaxPower);

std::vector<double> local_densities(std::span<const double> r, std::span<const double> p,
                                    std::size_t sites,
                                    const std::vector<std::vector<double>>& polynomials,
                                    const Control& control) {
  const std::size_t rings = count_rings(r, p, sites);
  int degree = 0;
  for (const auto& polynomial : polynomials) {
    require(polynomial.size() <= kMaxDegree + 1 && all_finite(polynomial),
            "polynomials must be finite, of degree at most " + std::to_string(kMaxDegree));
    degree = std::max(degree, static_cast<int>(polynomial.size()) - 1);
  }
  constexpr std::size_t kWindow = 512;
  constexpr std::size_t kStride = kWindow + kernels::kRingPadding;
  const std::size_t halo = (degree + 1) / 2 + 1;
  const std::size_t windows = (sites + kWindow - 1) / kWindow;

  std::vector<double> densities(polynomials.size() * r.size());
  parallel_for(rings * windows, control, [&](std::size_t task) {
    const std::size_t start = task / windows * sites;
    const std::size_t first = task % windows * kWindow;
    const std::size_t count = std::min(kWindow, sites - first);
    std::vector<double> a(kStride + 2 * halo);
    std::vector<double> b(a.size());
    std::vector<double> powers((degree + 1) * kStride);
    copy_window(r.subspan(start, sites), first, halo, count + 2 * halo, a.data());
    copy_window(p.subspan(start, sites), first, halo, count + 2 * halo, b.data());
    dispatch([&]<auto set> {
      kernels::stretches_to_couplings<set>(a.data(), count + 2 * halo);
      kernels::diagonal_powers<set>(&a[halo], &b[halo], count, degree, powers.data(), kStride);
    });
    for (std::size_t f = 0; f < polynomials.size(); ++f) {
      double* out = &densities[f * r.size() + start + first];
      for (std::size_t n = 0; n < polynomials[f].size(); ++n) {
        const double factor = polynomials[f][n];
        if (factor == 0) continue;
        for (std::size_t j = 0; j < count; ++j) out[j] += factor * powers[n * kStride + j];
      }
      require(all_finite({out, count}), "the local densities overflow: r or p is too large");
    }
  });
  return densities;
}

}  // namespace todaghd
