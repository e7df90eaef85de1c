#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace ringkv {

// What a container or a systemd unit allows this process.
struct CgroupLimits {
  std::optional<std::uint64_t> memory_bytes;
  std::optional<double> cores;
};

// The tightest of the process's cgroup and those above it, in version 1 or 2. `root` is where /proc and /sys are.
[[nodiscard]] CgroupLimits read_cgroup_limits(const std::string& root = "/");

}  // namespace ringkv
