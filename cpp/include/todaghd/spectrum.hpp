#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "todaghd/control.hpp"

namespace todaghd {

/// The longest ring that is diagonalised. Memory stays under 20 kB a site.
inline constexpr std::size_t kMaxLapackSites = 32768;

/// The longest ring for the plain driver, which then takes 400 MB and about 15 seconds.
inline constexpr std::size_t kMaxPlainSites = 4096;

/// Whether a measurement diagonalises with `lax_spectrum` or with `plain_lax_spectrum`.
enum class Driver { tuned, plain };

/// The largest magnitude of an entry; beyond it an eigenvalue could overflow.
inline constexpr double kMaxLaxEntry = 1e300;

struct Spectrum {
  /// In ascending order.
  std::vector<double> eigenvalues;
  /// w_l = sum_j a_j psi_l(j) psi_l(j+1), for the unit eigenvector psi_l.
  std::vector<double> weights;
};

/// Diagonalise the periodic Lax matrix with diagonal `b` and couplings `a`, of either sign or zero.
/// `a.back()` is the corner; on a ring of two sites both bonds add into one entry.
/// It runs on the calling thread alone, and any number of threads may call it at once.
Spectrum lax_spectrum(std::span<const double> a, std::span<const double> b,
                      const Control& control = {});

/// The same by LAPACK alone, as a slow reference: dsyevd makes the whole matrix tridiagonal and
/// solves it by divide and conquer, and the weights are summed from its eigenvectors. Calls from
/// several threads take turns, and a stop is noticed only before a ring begins.
Spectrum plain_lax_spectrum(std::span<const double> a, std::span<const double> b,
                            const Control& control = {});

struct Centres {
  /// In ascending order.
  std::vector<double> eigenvalues;
  /// X_l = sum_j j psi_l(j)^2, from 0 up to the number of sites. The ring is cut where the width
  /// comes out least, and at the corner if that is zero.
  std::vector<double> centres;
  /// The standard deviation of j under psi_l(j)^2.
  std::vector<double> widths;
};

/// Where each eigenvector sits. The arguments are those of `lax_spectrum`.
Centres lax_centres(std::span<const double> a, std::span<const double> b,
                    const Control& control = {});

}  // namespace todaghd
