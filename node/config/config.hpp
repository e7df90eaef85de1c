#pragma once

#include <cstdint>
#include <string>

#include "common/net/security.hpp"
#include "node/base/host.hpp"
#include "ringkv/result.hpp"

namespace ringkv {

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
};

struct Invocation {
  Config config;
  std::string answer;  // To --help or --version. If there is one, print it and run nothing.
};

// Reads the file that --config names, then each --set, then the other flags; a later one wins. An error is one line
// that is safe to print.
Result<Invocation> parse_config(int argc, const char* const* argv);

}  // namespace ringkv
