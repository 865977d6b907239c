#include "common.hpp"

namespace todaghd::bindings {

void bind_dynamics(py::module_& /*module*/) {}

}  // namespace todaghd::bindings
