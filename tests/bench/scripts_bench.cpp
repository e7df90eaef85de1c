#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

#include "tests/redis/client.hpp"

// How the time of one script on three nodes grows with its undeclared keys, up to RINGKV_KEYS of them, and how
// FCALL compares with EVALSHA.

namespace ringkv::test {
namespace {

double time_script(RedisClient& client, const std::string& command, int keys) {
  const auto start = std::chrono::steady_clock::now();
  const std::string reply = client.ask({"EVAL", "for i = 1, ARGV[2] do redis.call(ARGV[1], 'key:' .. i) end return 1",
                                        "0", command, std::to_string(keys)});
  if (reply != ":1") throw std::runtime_error("the script said " + reply);
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
}

// In microseconds, one at a time, each on another key.
double time_calls(RedisClient& client, const std::string& command, const std::string& name) {
  constexpr int kCalls = 500;
  const auto start = std::chrono::steady_clock::now();
  for (int i = 0; i < kCalls; ++i) {
    const RedisReply reply = client.call({command, name, "1", "key:" + std::to_string(i)});
    if (reply.type != ':') throw std::runtime_error(command + " said " + reply.show());
  }
  return std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - start).count() / kCalls;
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

TEST_CASE("functions") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address());
  const std::string body = "return redis.call('incr', KEYS[1])", sha1 = client.call({"SCRIPT", "LOAD", body}).text;
  for (const char* grouping : {"spread", "gathered"}) {
    cluster.must({"cluster", "set", "logs", grouping});
    std::vector<double> loads, scripts, functions;
    for (int trial = 0; trial < 5; ++trial) {
      const auto start = std::chrono::steady_clock::now();
      client.call({"FUNCTION", "LOAD", "REPLACE",
                   "#!lua name=lib\nredis.register_function('f', function(KEYS) " + body + " end)"});
      loads.push_back(std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count());
      scripts.push_back(time_calls(client, "EVALSHA", sha1));
      functions.push_back(time_calls(client, "FCALL", "f"));
    }
    fmt::print("{}: EVALSHA {:.0f} us, FCALL {:.0f} us, FUNCTION LOAD {:.1f} ms (medians of 5)\n", grouping,
               median_of(scripts), median_of(functions), median_of(loads));
  }
}

}  // namespace ringkv::test
