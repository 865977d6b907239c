#include "measuring/chebyshev/winding_resolvent.hpp"

#include <algorithm>
#include <array>
#include <complex>

#include "measuring/chebyshev/determinant.hpp"
#include "measuring/chebyshev/unrolled.hpp"

// After the lead-in, one turn multiplies u by the larger eigenvalue E of the transfer matrix. With
// q = prod(a) / E, the ring's determinant is E (1 - q)^2.
namespace todaghd {
namespace {

using Complex = std::complex<double>;

/// The product of the bonds is folded into q at least this often.
constexpr std::size_t kLongestWindingStride = 32;

}  // namespace

void WindingResolvent::add(const Ring& ring, std::span<double> sums, const Control& control) const {
  const std::size_t points = contour().points();
  const std::size_t lead_in = points + 2;
  Determinant u(contour(), Determinant::with_derivatives);
  u.append(ring, 1, lead_in, control);
  u.clear_sums();

  alignas(64) std::array<double, kChunk> minus_c;
  std::vector<Complex> q(points, ring.twisted ? -1.0 : 1.0);
  walk(ring, 1 + lead_in, ring.sites(), std::min(contour().stride(), kLongestWindingStride),
       [&](const double* b, const double* c, std::size_t size) {
         control.throw_if_stopped();
         u.append(b, c, size, minus_c.data());
         double bonds = 1;
         for (std::size_t j = 0; j < size; ++j) bonds *= std::sqrt(-minus_c[j]);
         for (std::size_t point = 0; point < points; ++point) {
           q[point] *= bonds * u.at(kernels::kFactor, point);
         }
       });
  for (std::size_t point = 0; point < points; ++point) {
    const Complex windings = q[point] * std::conj(1.0 - q[point]) / std::norm(1.0 - q[point]);
    const Complex gain = 1.0 + 2.0 * windings;
    const Complex sum_q = u.at(kernels::kSumQ, point) * gain;
    const Complex sum_j =
        u.at(kernels::kSumJ, point) * gain + static_cast<double>(ring.sites()) * windings;
    sums[point] += sum_q.real();
    sums[points + point] += sum_q.imag();
    sums[2 * points + point] += sum_j.real();
    sums[3 * points + point] += sum_j.imag();
  }
}

}  // namespace todaghd
