#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

#include "tests/redis/client.hpp"

// How the time of one script on three nodes grows with its undeclared keys, up to RINGKV_KEYS of them.

namespace ringkv::test {
namespace {

double time_script(RedisClient& client, const std::string& command, int keys) {
  const auto start = std::chrono::steady_clock::now();
  const std::string reply = client.ask({"EVAL", "for i = 1, ARGV[2] do redis.call(ARGV[1], 'key:' .. i) end return 1",
                                        "0", command, std::to_string(keys)});
  if (reply != ":1") throw std::runtime_error("the script said " + reply);
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
}

double median_of(std::vector<double> times) {
  std::ranges::sort(times);
  return times.at(times.size() / 2);
}

}  // namespace

TEST_CASE("undeclared") {
  const char* asked = std::getenv("RINGKV_KEYS");
  const int keys = asked != nullptr ? std::stoi(asked) : 10'000, trials = 5;
  Cluster cluster({.node_flags = {"--set", "scripts.timeout=1m"}});
  RedisClient client(cluster.node(1).redis_address());
  for (const char* command : {"incr", "get"}) {
    time_script(client, command, keys);
    std::vector<double> few, many;
    for (int trial = 0; trial < trials; ++trial) {
      few.push_back(time_script(client, command, keys / 10));
      many.push_back(time_script(client, command, keys));
    }
    fmt::print("{}: {} keys in {:.0f} ms, {} in {:.0f} ms, {:.1f} times as long (medians of {})\n", command, keys / 10,
               median_of(few), keys, median_of(many), median_of(many) / median_of(few), trials);
  }
}

}  // namespace ringkv::test
