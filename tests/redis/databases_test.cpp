#include <atomic>
#include <thread>

#include "tests/redis/client.hpp"

// Commands on whole databases, as parts of transactions and beside them.

namespace ringkv::test {
namespace {

constexpr const char* kDeleteMatching = R"(
local keys = redis.call('KEYS', ARGV[1])
for _, key in ipairs(keys) do redis.call('DEL', key) end
return {#keys, #redis.call('KEYS', ARGV[1]), redis.call('DBSIZE')})";

constexpr const char* kScanAll = R"(
local cursor, found, steps = '0', {}, 0
repeat
  local page = redis.call('SCAN', cursor, unpack(ARGV))
  for _, key in ipairs(page[2]) do found[#found + 1] = key end
  cursor, steps = page[1], steps + 1
until cursor == '0'
return {steps, found})";

Words numbered(const std::string& prefix, int count) {
  Words names;
  for (int i = 0; i < count; ++i) names.push_back(prefix + std::to_string(i));
  return names;
}

void fill(RedisClient& client, const Words& names) {
  Words mset{"MSET"};
  for (const std::string& name : names) mset.insert(mset.end(), {name, "v"});
  REQUIRE(client.ask(mset) == "+OK");
}

Words names_in(const RedisReply& reply) {
  Words names;
  for (const RedisReply& item : reply.items) names.push_back(item.text);
  return sorted(names);
}

TEST_CASE("Whole databases: scripts and transactions list, count and flush them, and see their own writes") {
  Cluster cluster({.nodes = 5});
  RedisClient client(cluster.node(1).redis_address()), other(cluster.node(4).redis_address());
  CHECK(client.pipeline({{"MULTI"}, {"FLUSHALL"}, {"DBSIZE"}, {"KEYS", "*"}, {"RANDOMKEY"}, {"SCAN", "0"}, {"EXEC"}})
            .back() == "*[+OK :0 *[] $nil *[$0 *[]]]");
  fill(client, numbered("cache:", 3000));
  fill(client, numbered("job:", 200));
  REQUIRE(client.ask({"RPUSH", "job:list", std::string(20'000, 'a'), std::string(20'000, 'b')}) == ":2");

  const RedisReply scanned = client.call({"EVAL", kScanAll, "0", "MATCH", "job:*", "TYPE", "string", "COUNT", "20"});
  CHECK(scanned.items.at(0).number() > 5);
  CHECK((names_in(scanned.items.at(1)) == sorted(numbered("job:", 200))));
  CHECK(client.ask({"EVAL", kDeleteMatching, "0", "cache:*"}) == "*[:3000 :0 :201]");
  CHECK(other.ask({"DBSIZE"}) == ":201");
  CHECK_THAT(client.ask({"EVAL_RO", "return redis.call('FLUSHDB')", "0"}), Catch::Matchers::Contains("read-only"));

  REQUIRE(other.pipeline({{"SELECT", "1"}, {"SET", "kept", "1"}, {"SELECT", "0"}, {"WATCH", "job:7"}}).back() == "+OK");
  CHECK(client
            .pipeline({{"MULTI"},
                       {"SET", "before", "1"},
                       {"DBSIZE"},
                       {"FLUSHDB"},
                       {"GET", "job:1"},
                       {"RPUSH", "job:list", "new"},
                       {"KEYS", "*"},
                       {"RANDOMKEY"},
                       {"DBSIZE"},
                       {"EXEC"}})
            .back() == "*[+OK :202 +OK $nil :1 *[$job:list] $job:list :1]");
  CHECK(other.pipeline({{"MULTI"}, {"SET", "job:7", "late"}, {"EXEC"}}).back() == "*nil");
  CHECK(
      other.pipeline({{"KEYS", "*"}, {"DBSIZE"}, {"LRANGE", "job:list", "0", "-1"}, {"SELECT", "1"}, {"KEYS", "*"}}) ==
      Words{"*[$job:list]", ":1", "*[$new]", "+OK", "*[$kept]"});
  CHECK(client.ask({"EVAL", "return redis.call('FLUSHALL')", "0"}) == "+OK");
  CHECK(other.ask({"DBSIZE"}) == ":0");
  CHECK(cluster.verify().keys == 0);
}

TEST_CASE("Whole databases: DBSIZE and KEYS are exact beside RENAMEs, under a lock or from a pin") {
  constexpr int kRenamed = 8;
  const int bystanders = GENERATE(100, 21'000);
  CAPTURE(bystanders);
  Cluster cluster({.nodes = 5});
  RedisClient client(cluster.node(1).redis_address());
  fill(client, numbered("still:", bystanders));
  for (int i = 0; i < kRenamed; ++i) fill(client, {"moving:" + std::to_string(i) + ":0"});

  std::atomic<int> renames = 0, failures = 0;
  const auto keep_renaming = [&](const std::stop_token& stop, int which) {
    RedisClient renamer(cluster.node(1 + which % 5).redis_address());
    const auto name = [which](int turn) { return "moving:" + std::to_string(which) + ':' + std::to_string(turn); };
    for (int turn = 0; !stop.stop_requested() && failures == 0; ++turn)
      ++(renamer.ask({"RENAME", name(turn), name(turn + 1)}) == "+OK" ? renames : failures);
  };
  std::vector<std::jthread> renamers;
  renamers.reserve(kRenamed);
  for (int i = 0; i < kRenamed; ++i) renamers.emplace_back(keep_renaming, i);
  for (int round = 0; (round < 10 || renames < 200) && failures == 0; ++round) {
    REQUIRE(client.ask({"DBSIZE"}) == ":" + std::to_string(bystanders + kRenamed));
    REQUIRE(client.call({"KEYS", "moving:*"}).items.size() == kRenamed);
  }
  renamers.clear();
  CHECK(failures == 0);
}

}  // namespace
}  // namespace ringkv::test
