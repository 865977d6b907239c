#pragma once

namespace todaghd {

/// The LAPACK routines that the library calls, with 32-bit integers.
struct Lapack {
  /// Eigenvalues and eigenvectors of a tridiagonal matrix. It reaches no threaded BLAS.
  void (*dsteqr)(char* compz, int* n, double* d, double* e, double* z, int* ldz, double* work,
                 int* info) = nullptr;
  /// One eigenvalue of a diagonal matrix plus a rank-one term. The library does not call it.
  void (*dlaed4)(int* n, int* i, double* d, double* z, double* delta, double* rho, double* dlam,
                 int* info) = nullptr;
  /// Divide and conquer for a symmetric matrix, which only `plain_lax_spectrum` calls.
  void (*dsyevd)(char* jobz, char* uplo, int* n, double* a, int* lda, double* w, double* work,
                 int* lwork, int* iwork, int* liwork, int* info) = nullptr;
};

/// The routines in use. The stand-alone library starts with the system's.
const Lapack& lapack();

/// Replace the routines, while no computation is running. A null `dsyevd` keeps the one in use.
void use_lapack(const Lapack& routines);

}  // namespace todaghd
