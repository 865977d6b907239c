#include "todaghd/lapack.hpp"

#include <cstddef>
#include <stdexcept>

#include "base/require.hpp"

#ifdef TODAGHD_SYSTEM_LAPACK
extern "C" {
// Fortran passes the length of a string as a last, hidden argument.
void dsteqr_(char*, int*, double*, double*, double*, int*, double*, int*, std::size_t);
void dlaed4_(int*, int*, double*, double*, double*, double*, double*, int*);
void dsyevd_(char*, char*, int*, double*, int*, double*, double*, int*, int*, int*, int*,
             std::size_t, std::size_t);
}
#endif

namespace todaghd {
namespace {

#ifdef TODAGHD_SYSTEM_LAPACK
// NOLINTNEXTLINE(bugprone-throwing-static-initialization): constinit runs no code
constinit Lapack in_use{.dsteqr = [](auto... arguments) { dsteqr_(arguments..., 1); },
                        .dlaed4 = dlaed4_,
                        .dsyevd = [](auto... arguments) { dsyevd_(arguments..., 1, 1); }};
#else
constinit Lapack in_use;
#endif

}  // namespace

const Lapack& lapack() {
  if (in_use.dsteqr == nullptr) throw std::logic_error("no LAPACK is linked: call use_lapack");
  return in_use;
}

void use_lapack(const Lapack& routines) {
  require(routines.dsteqr != nullptr, "routines must hold dsteqr");
  in_use = {routines.dsteqr, routines.dlaed4, routines.dsyevd ? routines.dsyevd : in_use.dsyevd};
}

}  // namespace todaghd
