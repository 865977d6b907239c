#include "common.hpp"

namespace todaghd::bindings {

void bind_measuring(py::module_& /*module*/) {}

}  // namespace todaghd::bindings
