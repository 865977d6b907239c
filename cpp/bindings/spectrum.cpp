#include "todaghd/spectrum.hpp"

#include <string>

#include "common.hpp"
#include "todaghd/lapack.hpp"

namespace todaghd::bindings {
namespace {

/// Rings this short end well within a second, so no thread is started to watch for Ctrl-C.
constexpr py::ssize_t kShortRing = 512;

template <class Routine>
void take_from_scipy(const char* name, Routine*& routine) {
  const py::capsule capsule =
      py::module_::import("scipy.linalg.cython_lapack").attr("__pyx_capi__")[name];
  // Cython names a capsule by its signature, and both routines end with an integer.
  const std::string signature = capsule.name();
  if (!signature.ends_with(", int *)")) {
    throw py::import_error("todaghd needs a SciPy whose LAPACK takes 32-bit integers, but " +
                           std::string(name) + " is " + signature);
  }
  routine = reinterpret_cast<Routine*>(capsule.get_pointer());
}

template <class Solver>
auto diagonalise(Solver solver, const Array& a, const Array& b, const StopFlag* stop = nullptr) {
  // Copies, because another Python thread could change the arrays once they have been checked.
  const auto work = [solver, a = to_vector(a), b = to_vector(b)](const Control& control) {
    return solver(a, b, control);
  };
  if (b.size() > kShortRing) return interruptible(1, work, stop);
  const WithoutGil released;
  return work({});
}

}  // namespace

void bind_spectrum(py::module_& module) {
  Lapack routines;
  take_from_scipy("dsteqr", routines.dsteqr);
  take_from_scipy("dlaed4", routines.dlaed4);
  use_lapack(routines);

  module.attr("MAX_LAPACK_SITES") = kMaxLapackSites;
  module.def(
      "lax_spectrum",
      [](const Array& a, const Array& b) {
        Spectrum spectrum = diagonalise(lax_spectrum, a, b);
        return named("eigenvalues"_a = to_array(std::move(spectrum.eigenvalues)),
                     "weights"_a = to_array(std::move(spectrum.weights)));
      },
      py::kw_only(), "a"_a, "b"_a);
  module.def(
      "lax_centres",
      [](const Array& a, const Array& b, const StopFlag* stop) {
        Centres found = diagonalise(lax_centres, a, b, stop);
        return named("eigenvalues"_a = to_array(std::move(found.eigenvalues)),
                     "centres"_a = to_array(std::move(found.centres)),
                     "widths"_a = to_array(std::move(found.widths)));
      },
      py::kw_only(), "a"_a, "b"_a, "stop"_a = py::none());
}

}  // namespace todaghd::bindings
