#pragma once

#include "tests/client/checks.hpp"
#include "tests/redis/client.hpp"

// Keys of every type, put in and read back through Redis's protocol, by code that kvctl does not share.

namespace ringkv::test {

// Each walk of the ring is then cheap.
inline ClusterOptions with_few_arcs(std::size_t nodes) { return {.nodes = nodes, .init_flags = {"--vnodes", "16"}}; }

// Strings, bitmaps and a HyperLogLog; small and large collections; streams with groups, consumers and pending entries,
// some of them deleted; expiries; any bytes; and databases 0, 1 and 15. Returns the number of keys.
std::size_t fill_with_every_type(const std::string& address);
// Sends the command with that many numbered arguments, a few at a time. Each is `prefix` and then `words` times its
// number.
void add_numbered(RedisClient& redis, const Words& command, std::size_t count, std::size_t words = 1,
                  const std::string& prefix = "");

// All that a client can learn of each key, by "DATABASE/KEY".
[[nodiscard]] Pairs describe_keys(const std::string& address);
// Names the first key that differs, without printing a million elements.
void check_same_keys(const Pairs& found, const Pairs& expected);

// A command of kvctl whose reader takes one byte, and the rest only when it is told to.
class HeldPipe {
 public:
  // Returns once that byte has come.
  HeldPipe(const Cluster& cluster, const Words& arguments);
  Output finish();

 private:
  TempDir dir_;
  Process process_;
};

}  // namespace ringkv::test
