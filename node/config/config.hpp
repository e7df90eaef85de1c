#pragma once

#include <cstdint>
#include <string>

#include "common/net/security.hpp"
#include "node/base/host.hpp"
#include "node/config/cgroup.hpp"
#include "ringkv/result.hpp"

namespace ringkv {

inline constexpr std::uint64_t kLeastStorageBytes = 64 * kMiB;

// How to run one kvnode. Every field has been checked, and the advertised addresses in `node` are filled in.
struct Config {
  NodeOptions node;
  std::string data_dir;
  std::string listen;
  std::string redis_listen, http_listen;  // Empty for no listener.
  bool redis_cluster = false;
  SecurityFiles security;
  bool insecure = false;
  std::uint32_t threads = 1;
  std::uint64_t memory_bytes = 512 * kMiB;
  Severity log_level = Severity::kInfo;
  CgroupLimits cgroup;
};

struct Invocation {
  Config config;
  std::string answer;  // To --help or --version. If there is one, print it and run nothing.
};

// Reads the file that --config names, then each --set, then the other flags; a later one wins. An error is one line
// that is safe to print. The defaults for memory and threads fit `limits`.
Result<Invocation> parse_config(int argc, const char* const* argv, const CgroupLimits& limits = {});

// Says what the node has made of its cgroup's limits, if there are any, and warns if its settings exceed them.
void log_fit(const Config& config, const Log& log);

}  // namespace ringkv
