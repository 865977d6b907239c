#pragma once

#include <atomic>

#include "todaghd/errors.hpp"

namespace todaghd {

/// The cores that this process may use: its affinity mask, capped by its cgroups' quotas.
int available_cores();

/// The threads of a long call, and a way to stop it. The number of threads never changes a result.
struct Control {
  /// The number of threads. Zero means `available_cores()`.
  int threads = 0;
  /// An optional flag. Set it to true from any thread, and the call soon throws `Interrupted`.
  const std::atomic<bool>* stop = nullptr;

  void throw_if_stopped() const {
    if (stop != nullptr && stop->load(std::memory_order_relaxed)) throw Interrupted();
  }
};

}  // namespace todaghd
