#pragma once

#include <string>

namespace todaghd {

/// The tightest CPU quota, in cores, of this process's cgroup and those above it; infinite where
/// there is none. /proc and the cgroup mounts are looked for below the folder `root`.
double cpu_quota(const std::string& root = "");

}  // namespace todaghd
