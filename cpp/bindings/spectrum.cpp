#include "todaghd/spectrum.hpp"

#include <map>
#include <optional>
#include <string>

#include "common.hpp"
#include "spectrum/routes.hpp"
#include "todaghd/lapack.hpp"

namespace todaghd::bindings {
namespace {

/// Rings this short end well within a second, so no thread is started to watch for Ctrl-C.
constexpr py::ssize_t kShortRing = 512;

template <class Routine>
void take_from_scipy(const char* name, Routine*& routine) {
  const py::capsule capsule =
      py::module_::import("scipy.linalg.cython_lapack").attr("__pyx_capi__")[name];
  // Cython names a capsule by its signature, and these routines end with an integer.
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

py::object to_python(Spectrum spectrum) {
  return named("eigenvalues"_a = to_array(std::move(spectrum.eigenvalues)),
               "weights"_a = to_array(std::move(spectrum.weights)));
}

py::object by_route(const Array& a, const Array& b, const std::optional<std::string>& first) {
  const std::map<std::string, Route> routes{
      {"ratio", Route::ratio}, {"iteration", Route::iteration}, {"product", Route::product}};
  Itinerary taken;
  const auto route = first ? std::optional(routes.at(*first)) : std::nullopt;
  const py::object spectrum = to_python(routed_spectrum(view(a), view(b), route, taken));
  return named("spectrum"_a = spectrum, "ratio"_a = taken.ratio, "iteration"_a = taken.iteration,
               "product"_a = taken.product, "bisected"_a = taken.bisected, "cubes"_a = taken.cubes,
               "close_pairs"_a = taken.close_pairs);
}

}  // namespace

void bind_spectrum(py::module_& module) {
  Lapack routines;
  take_from_scipy("dsteqr", routines.dsteqr);
  take_from_scipy("dsyevd", routines.dsyevd);
  use_lapack(routines);

  module.attr("MAX_LAPACK_SITES") = kMaxLapackSites;
  module.attr("MAX_PLAIN_SITES") = kMaxPlainSites;
  module.def(
      "lax_spectrum",
      [](const Array& a, const Array& b, const std::string& driver) {
        return to_python(diagonalise(driver == "plain" ? plain_lax_spectrum : lax_spectrum, a, b));
      },
      py::kw_only(), "a"_a, "b"_a, "driver"_a = "tuned");
  module.def("routed_spectrum", &by_route, py::kw_only(), "a"_a, "b"_a, "first"_a = py::none());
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
