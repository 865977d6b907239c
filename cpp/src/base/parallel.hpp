#pragma once

#include <cstddef>
#include <functional>

#include "todaghd/control.hpp"

namespace todaghd {

/// Run `task(i)` for every i below `count`, in any order, and rethrow the first exception.
void parallel_for(std::size_t count, const Control& control,
                  const std::function<void(std::size_t)>& task);

}  // namespace todaghd
