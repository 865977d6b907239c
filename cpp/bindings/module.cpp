#include <string>

#include "common.hpp"
#include "todaghd/gge.hpp"
#include "todaghd/instruction_set.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace todaghd;
  using namespace todaghd::bindings;

  module.attr("VERSION") = TODAGHD_VERSION;
  module.attr("MAX_DEGREE") = kMaxDegree;
  module.attr("MAX_SITES") = kMaxSites;

  py::class_<GGE>(module, "Ensemble")
      .def(py::init([](double origin, const Array& coefficients, double pressure) {
             return GGE::about(origin, to_vector(coefficients), pressure);
           }),
           py::kw_only(), "origin"_a, "coefficients"_a, "pressure"_a);

  // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      if (error) std::rethrow_exception(error);
    } catch (const ConvergenceError& failure) {
      py::set_error(py::module_::import("todaghd._base.errors").attr("ConvergenceError"),
                    failure.what());
    }
  });

  py::class_<StopFlag>(module, "StopFlag").def(py::init()).def("set", [](StopFlag& flag) {
    flag.raised = true;
  });
  module.def("available_cores", &available_cores);
  module.def("instruction_set", [] { return name_of(instruction_set()); });
  module.def("use_instruction_set", &use_instruction_set);
  module.def("available_instruction_sets", [] {
    std::vector<std::string> names;
    for (const InstructionSet set : available_instruction_sets()) names.emplace_back(name_of(set));
    return names;
  });

  const auto add = [&](const char* name, void (*bind)(py::module_&)) {
    py::module_ submodule = module.def_submodule(name);
    bind(submodule);
  };
  add("spectrum", bind_spectrum);
  add("sampling", bind_sampling);
  add("measuring", bind_measuring);
  add("relaxation", bind_relaxation);
  add("dyson", bind_dyson);
  add("dynamics", bind_dynamics);
}
