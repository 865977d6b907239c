#include "base/cpu_quota.hpp"

#include <algorithm>
#include <fstream>
#include <limits>
#include <sstream>

namespace todaghd {
namespace {

constexpr double kNoQuota = std::numeric_limits<double>::infinity();

enum class Version { v1, v2 };

bool lists_cpu(const std::string& names) {
  return ("," + names + ",").find(",cpu,") != std::string::npos;
}

/// From lines of the form `number:controllers:path`, where v2 names no controllers.
std::string own_cgroup(const std::string& root, Version version) {
  std::ifstream file(root + "/proc/self/cgroup");
  std::string number, controllers, path;
  while (std::getline(file, number, ':') && std::getline(file, controllers, ':') &&
         std::getline(file, path)) {
    if (version == Version::v2 ? controllers.empty() : lists_cpu(controllers)) return path;
  }
  return "/";
}

/// A container may mount only the part of the tree from `top` down. Empty for `top` itself, and
/// for a cgroup outside it.
std::string path_below(const std::string& top, const std::string& cgroup) {
  const std::string prefix = top == "/" ? "" : top;
  const bool inside = cgroup.starts_with(prefix + "/") && !cgroup.starts_with("/..");
  return inside ? cgroup.substr(prefix.size()) : "";
}

/// No quota is written `max` in v2, which reads as zero, and -1 in v1.
double quota_of(const std::string& folder, Version version) {
  double quota = 0;
  double period = 0;
  if (version == Version::v2) {
    std::ifstream(folder + "/cpu.max") >> quota >> period;
  } else {
    std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
    std::ifstream(folder + "/cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? quota / period : kNoQuota;
}

double tightest_quota(const std::string& mount, std::string path, Version version) {
  double tightest = quota_of(mount, version);
  for (; !path.empty(); path.erase(path.rfind('/'))) {
    tightest = std::min(tightest, quota_of(mount + path, version));
  }
  return tightest;
}

}  // namespace

double cpu_quota(const std::string& root) {
  double tightest = kNoQuota;
  std::ifstream mounts(root + "/proc/self/mountinfo");
  for (std::string line; std::getline(mounts, line);) {
    // id parent device top mount options [tags...] - type source controllers
    std::istringstream words(line);
    std::string skipped, top, mount, type, controllers;
    words >> skipped >> skipped >> skipped >> top >> mount;
    while (words && skipped != "-") words >> skipped;
    words >> type >> skipped >> controllers;
    if (type != "cgroup2" && (type != "cgroup" || !lists_cpu(controllers))) continue;
    const Version version = type == "cgroup2" ? Version::v2 : Version::v1;
    const std::string path = path_below(top, own_cgroup(root, version));
    tightest = std::min(tightest, tightest_quota(root + mount, path, version));
  }
  return tightest;
}

}  // namespace todaghd
