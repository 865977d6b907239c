#include "todaghd/lapack.hpp"

#include <cstddef>
#include <stdexcept>

#include "base/require.hpp"

#ifdef TODAGHD_SYSTEM_LAPACK
extern "C" {
// Fortran passes the length of a string as a last, hidden argument.
void dsteqr_(char*, int*, double*, double*, double*, int*, double*, int*, std::size_t);
void dlaed4_(int*, int*, double*, double*, double*, double*, double*, int*);
}
#endif

namespace todaghd {
namespace {

#ifdef TODAGHD_SYSTEM_LAPACK
// NOLINTNEXTLINE(bugprone-throwing-static-initialization): constinit runs no code
constinit Lapack in_use{
    .dsteqr = [](char* compz, int* n, double* d, double* e, double* z, int* ldz, double* work,
                 int* info) { dsteqr_(compz, n, d, e, z, ldz, work, info, 1); },
    .dlaed4 = dlaed4_};
#else
constinit Lapack in_use;
#endif

}  // namespace

const Lapack& lapack() {
  if (in_use.dsteqr == nullptr) throw std::logic_error("no LAPACK is linked: call use_lapack");
  return in_use;
}

void use_lapack(const Lapack& routines) {
  require(routines.dsteqr != nullptr && routines.dlaed4 != nullptr,
          "routines must hold both dsteqr and dlaed4");
  in_use = routines;
}

}  // namespace todaghd
