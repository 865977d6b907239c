#include "common.hpp"

namespace todaghd::bindings {

void bind_relaxation(py::module_& /*module*/) {}

}  // namespace todaghd::bindings
