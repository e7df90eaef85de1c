#include <fmt/core.h>

#include <deque>

#include "tests/cluster/support/checks.hpp"
#include "tests/redis/client.hpp"

// Writes that are large, slow or many, on real nodes.

namespace ringkv::test {
namespace {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr bool kMemoryIsOwn = false;  // Most is the sanitizer's.
#else
constexpr bool kMemoryIsOwn = true;
#endif

// A busy machine must not end a script.
const Words kPatientScripts{"--set", "scripts.timeout=100s"};

// Writes ARGV[1] strings of a million bytes beside its key.
const std::string kWriteMegabytes =
    "local v = string.rep(string.rep('x', 1000), 1000) "
    "for i = 1, tonumber(ARGV[1]) do redis.call('set', KEYS[1] .. ':' .. i, v) end ";

// Each on a connection of its own, all before any reply is read.
std::deque<RedisClient> send_together(Cluster& cluster, const std::vector<Words>& commands) {
  std::deque<RedisClient> clients;
  for (const Words& command : commands) {
    const NodeProcess& node = cluster.node(1 + clients.size() % cluster.nodes().size());
    clients.emplace_back(node.redis_address()).send(encode(command));
  }
  return clients;
}

void check_burst(int scripts) {
  Words flags = kPatientScripts;
  flags.insert(flags.end(), {"--set", "storage.memory=64MiB"});
  Cluster cluster({.node_flags = flags});
  std::vector<Words> commands;
  for (int i = 0; i < scripts; ++i) {
    commands.push_back({"EVAL", kWriteMegabytes + "return 1", "1", fmt::format("{{{}}}", i), "60"});
  }
  for (RedisClient& client : send_together(cluster, commands)) CHECK(client.read().show() == ":1");
  for (NodeProcess& node : cluster.nodes()) {
    if (!kMemoryIsOwn) break;
    CHECK(node.process().memory_bytes("VmHWM") < 1024 * kMiB);
    CHECK(eventually([&] { return node.process().memory_bytes("VmRSS") < (64 + 128) * kMiB; }, 60s));
  }
  CHECK(RedisClient(cluster.node(1).redis_address()).ask({"DBSIZE"}) == fmt::format(":{}", 60 * scripts));
}

}  // namespace

TEST_CASE("A GET and a SET are answered while two running scripts have each written 36 MB") {
  Cluster cluster({.nodes = 1, .node_flags = kPatientScripts});
  NodeProcess& node = cluster.node(1);
  const std::uint64_t before = node.process().memory_bytes("VmRSS");
  const std::string script = kWriteMegabytes + "while true do end";
  std::deque<RedisClient> writers =
      send_together(cluster, {{"EVAL", script, "1", "{a}", "36"}, {"EVAL", script, "1", "{b}", "36"}});
  REQUIRE(eventually([&] { return node.process().memory_bytes("VmRSS") > before + 72'000'000; }));

  RedisClient client(node.redis_address());
  for (int i = 0; i < 20; ++i) {
    REQUIRE(client.ask({"SET", "other", "v"}) == "+OK");
    REQUIRE(client.ask({"GET", "other"}) == "$v");
  }
  CHECK(eventually([&] { return client.ask({"SCRIPT", "KILL"}) == "+OK"; }));
}

TEST_CASE("Scripts of 60 MB wait their turn, none fails, and their memory is given back") { check_burst(6); }

TEST_CASE("So do two dozen such scripts", "[.slow]") { check_burst(24); }

TEST_CASE("Large values that are sent at once wait for room, and none fails") {
  Cluster cluster;
  const std::string value(8 * kMiB, 'v');
  std::vector<Words> commands;
  for (int i = 0; i < 24; ++i) commands.push_back({"SET", fmt::format("{{one arc}}{}", i), value});
  for (RedisClient& client : send_together(cluster, commands)) CHECK(client.read().show() == "+OK");
}

TEST_CASE("A write that waits its turn for longer than its timeout is answered") {
  Cluster cluster({.nodes = 1, .node_flags = {"--set", "scripts.timeout=7s"}});
  NodeProcess& node = cluster.node(1);
  const std::uint64_t before = node.process().memory_bytes("VmRSS");
  RedisClient hog(node.redis_address());
  hog.send(encode({"EVAL", kWriteMegabytes + "while true do end", "1", "{hog}", "60"}));
  REQUIRE(eventually([&] { return node.process().memory_bytes("VmRSS") > before + 55'000'000; }));

  const std::string value(14 * kMiB, 'v');
  CHECK(RedisClient(node.redis_address()).ask({"MSET", "{k}1", value, "{k}2", value, "{k}3", value, "{k}4", value}) ==
        "+OK");
  CHECK(mentions(hog.read().text, "time limit"));
}

TEST_CASE("With a node down, keys expire together whose names no frame would hold", "[.slow]") {
  Cluster cluster;
  cluster.node(3).kill();
  RedisClient client(cluster.node(1).redis_address());
  const std::string deadline = std::to_string(client.call({"TIME"}).items.at(0).number() + 40);
  for (int i = 0; i < 1300; ++i) {
    REQUIRE(client.ask({"SET", fmt::format("{{tag}}{:0>65000}", i), "v", "EXAT", deadline}) == "+OK");
  }
  CHECK(eventually([&] { return client.ask({"DBSIZE"}) == ":0"; }));
  CHECK(client.ask({"SET", "{tag}", "v"}) == "+OK");
  cluster.node(3).start();
  check_clean(cluster, {{"{tag}", "v"}});
}

TEST_CASE("With a node down, a list of 4.3 million large elements is trimmed to its last thousand", "[.slow]") {
  Cluster cluster;
  cluster.node(3).kill();
  RedisClient client(cluster.node(1).redis_address());
  Words push{"RPUSH", "k"};
  push.resize(2 + 10'000, std::string(201, 'x'));
  for (int i = 0; i < 430; ++i) REQUIRE(client.call(push).type == ':');
  CHECK(client.ask({"LTRIM", "k", "-1000", "-1"}) == "+OK");
  CHECK(client.ask({"RPUSH", "k", "more"}) == ":1001");
  cluster.node(3).start();
  cluster.must({"cluster", "repair"});
  CHECK(cluster.verify().divergent == 0);
}

}  // namespace ringkv::test
