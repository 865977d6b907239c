// The reference for the rest of this folder, with which it shares no numerics.
#include <mutex>
#include <vector>

#include "spectrum/check_ring.hpp"
#include "todaghd/lapack.hpp"
#include "todaghd/spectrum.hpp"

namespace todaghd {

Spectrum plain_lax_spectrum(std::span<const double> a, std::span<const double> b,
                            const Control& control) {
  check_ring(a, b, kMaxPlainSites);
  require(lapack().dsyevd != nullptr, "the plain driver needs dsyevd; give it to use_lapack");
  // The BLAS has threads of its own, and each ring takes 24 N^2 bytes.
  static std::mutex one_at_a_time;
  const std::scoped_lock turn(one_at_a_time);
  control.throw_if_stopped();

  const std::size_t n = b.size();
  std::vector<double> matrix(n * n);
  for (std::size_t j = 0; j < n; ++j) {
    matrix[j * n + j] = b[j];
    matrix[j * n + (j + 1) % n] += a[j];
    matrix[(j + 1) % n * n + j] += a[j];
  }

  Spectrum spectrum{std::vector<double>(n), std::vector<double>(n)};
  char with_vectors = 'V';
  char lower = 'L';
  int size = static_cast<int>(n);
  int reals = 1 + 70 * size + 2 * size * size;  // The least, and room for blocks of 64 columns.
  int integers = 3 + 5 * size;
  int info = 0;
  std::vector<double> real_work(reals);
  std::vector<int> integer_work(integers);
  lapack().dsyevd(&with_vectors, &lower, &size, matrix.data(), &size, spectrum.eigenvalues.data(),
                  real_work.data(), &reals, integer_work.data(), &integers, &info);
  if (info != 0) throw ConvergenceError("LAPACK's dsyevd did not converge on this Lax matrix");

  for (std::size_t l = 0; l < n; ++l) {
    const double* psi = &matrix[l * n];
    for (std::size_t j = 0; j < n; ++j) spectrum.weights[l] += a[j] * psi[j] * psi[(j + 1) % n];
  }
  return spectrum;
}

}  // namespace todaghd
