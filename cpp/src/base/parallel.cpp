#include "base/parallel.hpp"

#include <algorithm>
#include <cmath>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#ifdef __linux__
#include <sched.h>
#endif

#include "base/cpu_quota.hpp"
#include "base/require.hpp"

namespace todaghd {

int available_cores() {
  int cores = static_cast<int>(std::thread::hardware_concurrency());
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) cores = CPU_COUNT(&allowed);
#endif
  static const double quota = cpu_quota();
  if (quota < cores) cores = static_cast<int>(std::ceil(quota));
  return std::max(cores, 1);
}

void parallel_for(std::size_t count, const Control& control,
                  const std::function<void(std::size_t)>& task) {
  require(control.threads >= 0, "threads must be positive, or zero for all cores");
  const std::size_t threads =
      std::min<std::size_t>(count, control.threads > 0 ? control.threads : available_cores());
  std::atomic<std::size_t> next = 0;
  std::mutex failure_mutex;
  std::exception_ptr failure;
  const auto work = [&] {
    try {
      for (std::size_t i = next++; i < count; i = next++) {
        control.throw_if_stopped();
        task(i);
      }
    } catch (...) {
      next = count;
      const std::scoped_lock lock(failure_mutex);
      if (!failure) failure = std::current_exception();
    }
  };

  std::vector<std::thread> workers;
  workers.reserve(threads);
  while (workers.size() + 1 < threads) {
    try {
      workers.emplace_back(work);
    } catch (const std::system_error&) {
      break;  // The threads that did start share the tasks.
    }
  }
  work();
  for (std::thread& worker : workers) worker.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace todaghd
