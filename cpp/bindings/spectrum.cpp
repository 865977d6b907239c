#include "common.hpp"

namespace todaghd::bindings {

void bind_spectrum(py::module_& /*module*/) {}

}  // namespace todaghd::bindings
