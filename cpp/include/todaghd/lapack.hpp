#pragma once

namespace todaghd {

/// The LAPACK routines that the library calls, with 32-bit integers.
/// They reach no threaded BLAS, so threaded loops need no guard against oversubscription.
struct Lapack {
  /// Eigenvalues and eigenvectors of a tridiagonal matrix.
  void (*dsteqr)(char* compz, int* n, double* d, double* e, double* z, int* ldz, double* work,
                 int* info) = nullptr;
  /// One eigenvalue of a diagonal matrix plus a rank-one term.
  void (*dlaed4)(int* n, int* i, double* d, double* z, double* delta, double* rho, double* dlam,
                 int* info) = nullptr;
};

/// The routines in use. The stand-alone library starts with the system's.
const Lapack& lapack();

/// Replace the routines, while no computation is running.
void use_lapack(const Lapack& routines);

}  // namespace todaghd
