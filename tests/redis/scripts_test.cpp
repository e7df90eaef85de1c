#include "tests/redis/client.hpp"
#include "tests/support/healing.hpp"

// What a cluster adds to the scripts of tests/data/scripts_test.cpp.

namespace ringkv::test {
namespace {

constexpr const char* kIncrement = "return redis.call('incr', KEYS[1])";
constexpr const char* kHash = "return redis.sha1hex(ARGV[1])";
constexpr const char* kEndless = "redis.call('set', KEYS[1], 'changed') while true do pcall(redis.call, 'ping') end";

bool says(const std::string& reply, const std::string& part) {
  UNSCOPED_INFO(reply);
  return reply.find(part) != std::string::npos;
}

// On enough keys for every thread of every node to run it.
Words increment_everywhere(RedisClient& client, const std::string& sha1) {
  std::vector<Words> commands;
  for (int i = 0; i < 60; ++i) commands.push_back({"EVALSHA", sha1, "1", "n" + std::to_string(i)});
  Words replies = sorted(client.pipeline(commands));
  replies.erase(std::unique(replies.begin(), replies.end()), replies.end());
  return replies;
}

std::string returning(int number) { return "return " + std::to_string(number); }

// Without storing the script.
std::string sha1_of(RedisClient& client, const std::string& text) {
  return client.call({"EVAL", kHash, "0", text}).text;
}

std::int64_t count_known(const NodeProcess& node, const Words& sha1s) {
  const RedisReply known = RedisClient(node.redis_address()).call(Words{"SCRIPT", "EXISTS"} + sha1s);
  return std::ranges::count(known.items, "1", &RedisReply::text);
}

}  // namespace

TEST_CASE("A loaded script is known on every node, through restarts, moves and flushes of keys, until SCRIPT FLUSH") {
  Cluster cluster({.node_flags = {"--threads", "2"}});
  // A user's string of this length would be stored in pages.
  const std::string text = std::string(40'000, ' ') + kIncrement;
  const std::string loaded = RedisClient(cluster.node(1).redis_address()).call({"SCRIPT", "LOAD", text}).text;
  const std::string evaluated =
      RedisClient(cluster.node(2).redis_address())
          .call({"EVAL", "return redis.sha1hex(ARGV[1])", "0", "return redis.sha1hex(ARGV[1])"})
          .text;
  {
    RedisClient client(cluster.node(3).redis_address());
    CHECK(client.ask({"DBSIZE"}) == ":0");
    CHECK(client.scan({}).empty());
    CHECK(cluster.must({"export"}).empty());
    CHECK(cluster.verify().keys == 0);
    CHECK(client.ask({"FLUSHALL"}) == "+OK");
  }
  cluster.join();
  cluster.must({"cluster", "remove", "node1"});
  cluster.wait(3);
  for (const std::size_t number : {2, 3, 4}) cluster.node(number).kill();
  for (const std::size_t number : {2, 3, 4}) cluster.node(number).start();
  cluster.wait(3);

  RedisClient client(cluster.node(4).redis_address());
  CHECK(client.ask({"SCRIPT", "EXISTS", loaded, evaluated, std::string(40, '0')}) == "*[:1 :1 :0]");
  CHECK(increment_everywhere(client, loaded) == Words{":1"});
  CHECK(client.pipeline({{"MULTI"}, {"EVALSHA", loaded, "1", "n0"}, {"SCRIPT", "FLUSH"}, {"EXEC"}}).back() ==
        "*[:2 +OK]");
  CHECK(increment_everywhere(client, loaded) == Words{"-NOSCRIPT No matching script. Please use EVAL."});
  check_verified(cluster);
}

TEST_CASE("Of 600 scripts from EVAL at most 500 are kept or restored, and those loaded or in use stay") {
  Cluster cluster({.node_flags = {"--threads", "2"}});
  RedisClient client(cluster.node(1).redis_address()), other(cluster.node(2).redis_address());
  client.call({"SCRIPT", "LOAD", kHash});  // So that it takes none of the 500 places.
  Words sha1s;
  while (sha1s.size() < 600) sha1s.push_back(sha1_of(client, returning(static_cast<int>(sha1s.size()))));
  const std::string loaded_first = client.call({"SCRIPT", "LOAD", returning(-1)}).text;
  client.pipeline({{"EVAL", returning(-1), "0"}, {"EVAL", returning(-2), "0"}, {"EVAL", returning(-3), "0"}});
  const std::string loaded_later = client.call({"SCRIPT", "LOAD", returning(-2)}).text;
  const std::string in_use = sha1_of(client, returning(-3));

  for (int i = 0; i < 600; ++i) {
    REQUIRE(client.call({"EVAL", returning(i), "0"}).number() == i);
    REQUIRE(other.ask({"EVALSHA", sha1s[i], "0"}) == ':' + std::to_string(i));
    if (i % 10 == 0) REQUIRE(other.ask({"EVALSHA", in_use, "0"}) == ":-3");
  }
  for (const NodeProcess& node : cluster.nodes()) {
    REQUIRE(count_known(node, sha1s) == 499);
    CHECK(count_known(node, {loaded_first, loaded_later, in_use, sha1s.back()}) == 4);
  }
  CHECK(other.ask({"EVALSHA", sha1s.front(), "0"}).starts_with("-NOSCRIPT"));

  Cluster fresh({.nodes = 1});
  RedisClient restored(fresh.node(1).redis_address());
  const std::string own = sha1_of(client, returning(-4));
  restored.call({"EVAL", returning(-4), "0"});
  fresh.must({"restore", "-"}, cluster.must({"backup", "-"}));
  CHECK(count_known(fresh.node(1), sha1s + Words{in_use, own}) == 500);
  for (int i = 600; i < 1100; ++i) restored.call({"EVAL", returning(i), "0"});
  CHECK(count_known(fresh.node(1), sha1s) == 0);
  CHECK(count_known(fresh.node(1), {loaded_first, loaded_later}) == 2);
}

TEST_CASE("A script is one transaction on keys that it has not declared") {
  Cluster cluster;
  RedisClient first(cluster.node(1).redis_address()), second(cluster.node(2).redis_address());
  // The two go through the keys in opposite orders. Each fails if it sees a part of the other's work.
  const std::string script = R"(
    local seen
    for i = ARGV[1], ARGV[2], ARGV[3] do
      local value = redis.call('incr', 'k' .. i)
      assert(value == (seen or value))
      seen = value
    end
    return seen)";
  for (int round = 1; round <= 10; ++round) {
    first.send(encode({"EVAL", script, "0", "1", "30", "1"}));
    const std::int64_t other = second.call({"EVAL", script, "0", "30", "1", "-1"}).number();
    CHECK(first.read().number() + other == 4 * round - 1);
  }
  CHECK(says(first.ask({"EVAL", "redis.call('mset', 'k1', 'a', 'k2', 'b') error('late')", "0"}), "late"));
  CHECK(second.ask({"MGET", "k1", "k2", "k3"}) == "*[$a $b $20]");
}

TEST_CASE("A script that runs on holds up no other key, and changes nothing when it is killed") {
  Cluster cluster({.node_flags = {"--set", "scripts.timeout=10m"}});
  RedisClient runner(cluster.node(1).redis_address()), other(cluster.node(2).redis_address());
  CHECK(other.ask({"SCRIPT", "KILL"}).starts_with("-NOTBUSY"));
  runner.send(encode({"EVAL", kEndless, "1", "k"}));
  for (int i = 0; i < 100; ++i) CHECK(other.ask({"EVAL", kIncrement, "1", "n" + std::to_string(i)}) == ":1");
  REQUIRE(eventually([&] { return other.ask({"SCRIPT", "KILL"}) == "+OK"; }));
  CHECK(says(runner.read().show(), "killed by user"));
  CHECK(other.ask({"GET", "k"}) == "$nil");
}

TEST_CASE("Of the scripts of a pipeline, one that runs on holds up and takes back none of the others") {
  Cluster cluster({.node_flags = {"--set", "scripts.timeout=10m", "--set", "scripts.memory=2MiB"}});
  RedisClient runner(cluster.node(1).redis_address()), other(cluster.node(2).redis_address());
  const std::string greedy = encode({"EVAL", "redis.call('del', 'before') string.rep('x', 3e6)", "0"});
  const std::string before = encode({"EVAL", kIncrement, "1", "before"}),
                    after = encode({"EVAL", kIncrement, "1", "after"});
  runner.send(before + greedy + before + encode({"EVAL", kEndless, "1", "k"}) + after);
  CHECK(runner.read().show() == ":1");
  CHECK(says(runner.read().show(), "scripts.memory"));
  CHECK(runner.read().show() == ":2");
  CHECK(other.ask({"MGET", "before", "after"}) == "*[$2 $nil]");
  REQUIRE(eventually([&] { return other.ask({"SCRIPT", "KILL"}) == "+OK"; }));
  CHECK(says(runner.read().show(), "killed by user"));
  CHECK(runner.read().show() == ":1");
}

TEST_CASE("The settings bound scripts, or turn them off") {
  Cluster cluster({.nodes = 1,
                   .node_flags = {"--set", "scripts.timeout=1s", "--set", "scripts.memory=2MiB"},
                   .init_flags = {"--replicas", "1"}});
  NodeProcess& node = cluster.node(1);
  RedisClient client(node.redis_address());
  CHECK(says(client.ask({"EVAL", kEndless, "1", "k"}), "scripts.timeout"));
  const Words greedy{"EVAL", "return #string.rep('x', 3e6)", "0"};
  CHECK(says(client.pipeline({{"MULTI"}, {"SET", "k", "v"}, greedy, {"EXEC"}}).back(), "scripts.memory"));
  CHECK(client.ask({"GET", "k"}) == "$nil");

  node.stop();
  node.flags = {"--set", "scripts.enabled=false"};
  node.start();
  cluster.wait(1);
  CHECK(says(RedisClient(node.redis_address()).ask({"EVAL", "return 1", "0"}), "scripts.enabled"));
}

TEST_CASE("kvctl runs a script that a Redis client has loaded") {
  Cluster cluster;
  const std::string sha1 = RedisClient(cluster.node(1).redis_address()).call({"SCRIPT", "LOAD", kIncrement}).text;
  CHECK(cluster.must({"call", "--json", "EVALSHA", sha1, "1", "n"}) == "1\n");
  CHECK(cluster.kvctl({"--db", "16", "scan"}).exit_code == 2);
}

}  // namespace ringkv::test
