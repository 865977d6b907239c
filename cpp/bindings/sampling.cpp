#include "common.hpp"

namespace todaghd::bindings {

void bind_sampling(py::module_& /*module*/) {}

}  // namespace todaghd::bindings
