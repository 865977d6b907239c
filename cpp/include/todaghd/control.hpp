#pragma once

#include <atomic>

#include "todaghd/errors.hpp"

namespace todaghd {

/// The cores that this process may use: its affinity mask, capped by its cgroups' quotas.
int available_cores();

/// How a long call runs. Nothing here changes its result.
struct Control {
  /// Zero means `available_cores()`.
  int threads = 0;
  /// Set it from any thread, and the call throws `Interrupted` soon after.
  const std::atomic<bool>* stop = nullptr;

  void throw_if_stopped() const {
    if (stop != nullptr && stop->load(std::memory_order_relaxed)) throw Interrupted();
  }
};

}  // namespace todaghd
