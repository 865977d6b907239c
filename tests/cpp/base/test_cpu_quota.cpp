#include <doctest/doctest.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <map>
#include <string>

#include "base/cpu_quota.hpp"

namespace {

namespace fs = std::filesystem;

/// The quota on a machine that has just these files.
double quota_with(const std::map<std::string, std::string>& files) {
  const fs::path root = fs::temp_directory_path() / ("todaghd-cgroups-" + std::to_string(getpid()));
  for (const auto& [name, text] : files) {
    fs::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text << '\n';
  }
  const double quota = todaghd::cpu_quota(root.string());
  fs::remove_all(root);
  return quota;
}

constexpr const char* kMountsV2 =
    "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
    "30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate";

}  // namespace

TEST_CASE("the tightest quota on the way up from a nested cgroup v2 counts") {
  const auto nested = [](const char* outer, const char* inner) {
    return quota_with({{"proc/self/mountinfo", kMountsV2},
                       {"proc/self/cgroup", "0::/jobs/job:7/step"},
                       {"sys/fs/cgroup/jobs/cpu.max", outer},
                       {"sys/fs/cgroup/jobs/job:7/cpu.max", "max 100000"},
                       {"sys/fs/cgroup/jobs/job:7/step/cpu.max", inner},
                       {"sys/fs/cgroup/jobs/neighbour/cpu.max", "1000 100000"}});
  };
  CHECK(nested("150000 100000", "400000 100000") == 1.5);
  CHECK(nested("800000 100000", "100000 50000") == 2);
  CHECK(std::isinf(nested("max 100000", "max 100000")));
}

TEST_CASE("cgroup v1 follows the cpu controller, beside an unused v2") {
  CHECK(quota_with({{"proc/self/mountinfo",
                     "31 30 0:27 / /cg/unified rw - cgroup2 cgroup2 rw\n"
                     "32 30 0:28 / /cg/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct"},
                    {"proc/self/cgroup", "5:cpuset:/other\n4:cpu,cpuacct:/jobs/7\n0::/"},
                    {"cg/cpu,cpuacct/jobs/cpu.cfs_quota_us", "300000"},
                    {"cg/cpu,cpuacct/jobs/cpu.cfs_period_us", "100000"},
                    {"cg/cpu,cpuacct/jobs/7/cpu.cfs_quota_us", "-1"},
                    {"cg/cpu,cpuacct/jobs/7/cpu.cfs_period_us", "100000"}}) == 3);
}

TEST_CASE("a container sees its own part of the tree") {
  const auto inside = [](const char* cgroup) {
    return quota_with({{"proc/self/mountinfo", "30 22 0:26 /docker/abc /cg ro - cgroup2 none rw"},
                       {"proc/self/cgroup", cgroup},
                       {"cg/cpu.max", "400000 100000"},
                       {"cg/service/cpu.max", "50000 100000"}});
  };
  CHECK(inside("0::/docker/abc") == 4);
  CHECK(inside("0::/docker/abc/service") == 0.5);
  CHECK(inside("0::/service") == 4);
}

TEST_CASE("a machine without cgroups has no quota") { CHECK(std::isinf(quota_with({}))); }
