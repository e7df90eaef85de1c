#include "tests/carry/replication.hpp"

#include <fmt/core.h>

namespace ringkv::test {

std::vector<Words> writes_to(std::uint64_t number, std::uint64_t value) {
  const auto key = [number](const char* type) { return fmt::format("{}:{}", type, number); };
  const std::string text = std::to_string(value % 50);
  return {{"INCRBY", key("string"), text},       {"HINCRBY", key("hash"), text, "1"},
          {"RPUSH", key("list"), text},          {"SADD", key("set"), text},
          {"ZINCRBY", key("zset"), "0.1", text}, {"XADD", key("stream"), "MAXLEN", "~", "5", "*", "n", text}};
}

std::vector<Words> random_writes(Random& random, std::uint64_t numbers) {
  const std::uint64_t number = random.next() % numbers;
  const auto key = [number](const char* type) { return fmt::format("{}:{}", type, number); };
  const std::string other = fmt::format("list:{}", random.next() % numbers),
                    brief = std::to_string(1 + random.next() % 300);
  switch (random.next() % 9) {
    case 0: return {{"MULTI"}, {"LMOVE", key("list"), other, "LEFT", "RIGHT"}, {"SPOP", key("set")}, {"EXEC"}};
    case 1:
      return {{"EVAL", "redis.call('APPEND', KEYS[1], redis.call('TIME')[2]) redis.call('INCR', 'scripts')", "1",
               key("log")}};
    case 2: return {{"PEXPIRE", key("hash"), brief}, {"SET", key("session"), "v", "PX", brief}};
    case 3: return {{"PEXPIRE", key("list"), "20"}, {"RPUSH", key("list"), "late"}, {"PERSIST", key("list")}};
    case 4:
      return {{"XGROUP", "CREATE", key("stream"), "g", "0"},
              {"XGROUP", "CREATECONSUMER", key("stream"), "g", brief},  // Or Redis 7 may not pass it on.
              {"XREADGROUP", "GROUP", "g", brief, "STREAMS", key("stream"), ">"}};
    case 5:
      return {{"SELECT", "2"}, {"INCRBYFLOAT", key("float"), "0.25"}, {"SELECT", "0"}, {"FCALL", "bump", "1", "calls"}};
    case 6:
      return {{"SUNIONSTORE", key("union"), key("set"), "set:0"}, {"PFADD", "seen", brief}, {"PUBLISH", "news", brief}};
    default: return writes_to(number, random.next());
  }
}

void check_ends_equal(Cluster& cluster, const SourceRedis& redis) {
  // Until the brief keys have expired on both sides.
  Pairs found, expected;
  std::ignore = eventually(
      [&] {
        expected = describe_portably(redis.address());
        found = describe_portably(cluster.node(1).redis_address());
        return found == expected;
      },
      10s);
  check_same_keys(found, expected);
}

bool replica_catches_up(const SourceRedis& replica, const NodeProcess& node) {
  const std::string mark = std::to_string(fresh_seed());
  RedisClient primary(node.redis_address()), reader(replica.address());
  return eventually([&] { return primary.ask({"SET", "mark", mark}) == "+OK"; }) &&
         eventually([&] { return reader.ask({"GET", "mark"}) == "$" + mark; },
                    std::getenv("RINGKV_FOLLOWED_KEYS") != nullptr ? 30min : 1min);
}

void replicate(const SourceRedis& replica, const NodeProcess& node) {
  REQUIRE(RedisClient(replica.address()).ask({"REPLICAOF", node.host, node.redis_port.text()}) == "+OK");
  REQUIRE(replica_catches_up(replica, node));
}

}  // namespace ringkv::test
