#include <doctest/doctest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "spectrum/multipoles.hpp"

using namespace todaghd;
using kernels::kSlabRows;

namespace {

/// The largest difference from the plain sum, for unit rows of which every third column is null.
double largest_error(const std::vector<double>& poles, double decades_of_z) {
  const std::size_t size = poles.size();
  const double norm = std::sqrt(static_cast<double>(size));
  std::vector<double> z(size);
  std::vector<std::array<double, kSlabRows>> given(size);
  std::vector<std::array<double, kSlabRows>> found(size);
  std::vector<const double*> columns(size);
  std::vector<double*> product(size);
  for (std::size_t m = 0; m < size; ++m) {
    const auto phase = static_cast<double>(m * m);
    z[m] = std::pow(10, -decades_of_z * std::abs(std::sin(phase))) / norm;
    for (std::size_t j = 0; j < kSlabRows; ++j) {
      given[m][j] = m % 3 == 2 ? 0 : std::cos(phase * static_cast<double>(j)) / norm;
    }
    columns[m] = m % 3 == 2 ? nullptr : given[m].data();
    product[m] = found[m].data();
  }
  std::vector<double> first(size);
  std::vector<double> last(size);
  const Secular secular(poles, z, 1, first, last, {});
  std::vector<double> peaks(size);
  Multipoles(secular).multiply(columns.data(), product.data(), peaks.data());

  const kernels::SecularView view = secular.view();
  double error = 0;
  for (std::size_t l = 0; l < size; ++l) {
    double peak = 0;
    for (std::size_t j = 0; j < kSlabRows; ++j) {
      double sum = 0;
      for (std::size_t m = 0; m < size; ++m) {
        sum += given[m][j] * view.z[m] / ((view.pole[m] - view.origin[l]) - view.offset[l]);
      }
      sum *= secular.scale()[l];
      REQUIRE(std::isfinite(found[l][j]));
      error = std::max(error, std::abs(sum - found[l][j]));
      peak = std::max(peak, std::abs(sum));
    }
    error = std::max(error, std::abs(peak - peaks[l]));
  }
  return error;
}

}  // namespace

TEST_CASE("multipoles give the plain product, however the poles crowd") {
  for (const int size : {1, 36, 37, 73, 601}) {
    std::vector<double> even;
    std::vector<double> graded;
    std::vector<double> bands;
    for (int m = 0; m < size; ++m) {
      const int band = m / 100;
      even.push_back(static_cast<double>(m) / size);
      graded.push_back(1 + std::pow(10, 12.0 * m / size - 12));
      bands.push_back(band + 1e-14 * (m % 100));
    }
    for (const double decades_of_z : {0.0, 12.0}) {
      CAPTURE(size);
      CAPTURE(decades_of_z);
      CHECK(largest_error(even, decades_of_z) < 1e-13);
      CHECK(largest_error(graded, decades_of_z) < 1e-13);
      CHECK(largest_error(bands, decades_of_z) < 1e-13);
    }
  }
}
