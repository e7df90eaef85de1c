#include "node/config/cgroup.hpp"

#include <sched.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

namespace ringkv {
namespace {

namespace fs = std::filesystem;

// Version 1 writes "no limit" as a number near 2^63.
constexpr std::int64_t kNoLimit = std::int64_t{1} << 62;

// Nothing for a missing file, and for "max" and -1, which are also "no limit".
std::optional<std::uint64_t> limit_in(const fs::path& path, int words_before = 0) {
  std::ifstream file(path);
  for (std::string word; words_before > 0; --words_before) file >> word;
  std::int64_t number = 0;
  if (!(file >> number) || number <= 0 || number >= kNoLimit) return std::nullopt;
  return number;
}

template <class T>
void tighten(std::optional<T>& limit, T other) {
  limit = std::min(limit.value_or(other), other);
}

void read_group(const fs::path& group, CgroupLimits& limits) {
  for (const char* name : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
    if (const auto bytes = limit_in(group / name)) tighten(limits.memory_bytes, *bytes);
  }
  const auto read_quota = [&](std::optional<std::uint64_t> quota, std::optional<std::uint64_t> period) {
    if (quota && period) tighten(limits.cores, static_cast<double>(*quota) / static_cast<double>(*period));
  };
  read_quota(limit_in(group / "cpu.max"), limit_in(group / "cpu.max", 1));
  read_quota(limit_in(group / "cpu.cfs_quota_us"), limit_in(group / "cpu.cfs_period_us"));
}

}  // namespace

CgroupLimits read_cgroup_limits(const std::string& root) {
  CgroupLimits limits;
  std::ifstream groups(fs::path(root) / "proc/self/cgroup");
  // Version 1 mounts each list of controllers under its name. Version 2 has an empty list.
  for (std::string number, controllers, path;
       std::getline(groups, number, ':') && std::getline(groups, controllers, ':') && std::getline(groups, path);) {
    // A container may have its own group mounted as the top, and none of those that the path names.
    fs::path group = fs::path(root) / "sys/fs/cgroup" / controllers;
    read_group(group, limits);
    for (const fs::path& name : fs::path(path).relative_path()) read_group(group /= name, limits);
  }
  cpu_set_t usable;
  if (limits.cores && sched_getaffinity(0, sizeof usable, &usable) == 0)
    tighten(limits.cores, static_cast<double>(CPU_COUNT(&usable)));
  return limits;
}

}  // namespace ringkv
