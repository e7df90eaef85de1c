#include <deque>
#include <set>

#include "tests/cluster/support/sandbox.hpp"
#include "tests/redis/client.hpp"
#include "tests/support/healing.hpp"

// What a cluster adds to FUNCTION and FCALL. The differential test has their replies.

namespace ringkv::test {
namespace {

using Catch::Matchers::Contains;
using Catch::Matchers::StartsWith;
using Replies = std::set<std::string>;

constexpr int kKeys = 40;  // Enough for every thread of every node to coordinate one.

std::string library(const std::string& name, const std::string& function, const std::string& body) {
  return "#!lua name=" + name + "\nredis.register_function('" + function + "', function(keys, args) " + body + " end)";
}

Words load_version(int version) {
  return {"FUNCTION", "LOAD", "REPLACE", library("lib", "version", "return " + std::to_string(version))};
}

Words call_on(int key) { return {"FCALL", "version", "1", "k" + std::to_string(key)}; }

// One at a time, since a pipeline would have one coordinator.
Replies call_everywhere(const NodeProcess& node) {
  RedisClient client(node.redis_address());
  Replies replies;
  for (int key = 0; key < kKeys; ++key) replies.insert(client.ask(call_on(key)));
  return replies;
}

ClusterOptions spread() { return {.node_flags = {"--threads", "2"}}; }

}  // namespace

TEST_CASE("A library holds on every node once it is loaded, through moves, regroupings and restarts, until deleted") {
  Cluster cluster(spread());
  cluster.must({"cluster", "set", "logs", "spread"});
  for (const int version : {1, 2}) {
    RedisClient client(cluster.node(version).redis_address());
    REQUIRE(client.ask(load_version(version)) == "$lib");
    CHECK(call_everywhere(cluster.node(3)) == Replies{':' + std::to_string(version)});
    CHECK(client.pipeline({{"DBSIZE"}, {"FLUSHALL"}, {"SCRIPT", "FLUSH"}}) == Words{":0", "+OK", "+OK"});
  }
  cluster.join();
  cluster.must({"cluster", "remove", "node1"});
  cluster.wait(3);
  cluster.must({"cluster", "set", "logs", "gathered"});
  for (const std::size_t number : {2, 3, 4}) cluster.node(number).kill();
  for (const std::size_t number : {2, 3, 4}) cluster.node(number).start();
  cluster.wait(3);
  CHECK(call_everywhere(cluster.node(4)) == Replies{":2"});
  CHECK(cluster.must({"call", "--json", "FCALL", "version", "0"}) == "2\n");
  cluster.must({"call", "FUNCTION", "DELETE", "lib"});
  CHECK(call_everywhere(cluster.node(2)) == Replies{"-ERR Function not found"});
  check_verified(cluster);
}

TEST_CASE("A node that was cut off while a library was replaced never runs the old code") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  Cluster cluster({.prepare = [&](NodeProcess& node) { network->attach(node); }});
  RedisClient loader(cluster.node(1).redis_address());
  REQUIRE(loader.ask(load_version(1)) == "$lib");
  NodeProcess& lonely = cluster.node(3);
  REQUIRE(call_everywhere(lonely) == Replies{":1"});
  for (const std::size_t number : {1, 2}) {
    network->cut(lonely, cluster.node(number));
    network->cut(cluster.node(number), lonely);
  }
  REQUIRE(eventually([&] { return loader.ask(load_version(2)) == "$lib"; }));

  std::deque<RedisClient> callers;
  for (int key = 0; key < kKeys; ++key) callers.emplace_back(lonely.redis_address()).send(encode(call_on(key)));
  CHECK(call_everywhere(cluster.node(2)) == Replies{":2"});
  network->heal();
  for (RedisClient& caller : callers) CHECK(caller.read().show() != ":1");
  CHECK(eventually([&] { return call_everywhere(lonely) == Replies{":2"}; }));
  check_verified(cluster);
}

TEST_CASE("Of libraries that are loaded at once with one function, one gets it, and calls go on meanwhile") {
  Cluster cluster(spread());
  RedisClient caller(cluster.node(1).redis_address());
  REQUIRE(caller.ask(load_version(1)) == "$lib");
  std::deque<RedisClient> loaders;
  for (std::size_t i = 0; i < 9; ++i) loaders.emplace_back(cluster.node(i % 3 + 1).redis_address());
  for (const std::string function : {"f", "g", "h"}) {
    for (std::size_t i = 0; i < loaders.size(); ++i) {
      const std::string name = function + std::to_string(i);
      loaders[i].send(encode({"FUNCTION", "LOAD", library(name, function, "return '" + name + "'")}));
    }
    CHECK(call_everywhere(cluster.node(2)) == Replies{":1"});
    Words replies;
    for (RedisClient& loader : loaders) replies.push_back(loader.read().show());
    CHECK(std::ranges::count(replies, "-ERR Function " + function + " already exists") == 8);
    CHECK(std::ranges::count(replies, caller.ask({"FCALL", function, "0"})) == 1);
  }
}

TEST_CASE("A library is loaded and called as a part of its MULTI, and not at all if that fails") {
  Cluster cluster({.node_flags = {"--set", "scripts.memory=2MiB"}});
  RedisClient client(cluster.node(1).redis_address());
  CHECK(client.pipeline({{"MULTI"}, load_version(1), call_on(0), load_version(2), call_on(1), {"EXEC"}}).back() ==
        "*[$lib :1 $lib :2]");
  const Words greedy{"EVAL", "return #string.rep('x', 3e6)", "0"};
  CHECK_THAT(client.pipeline({{"MULTI"}, load_version(3), call_on(0), greedy, {"EXEC"}}).back(),
             Contains("scripts.memory"));
  CHECK(call_everywhere(cluster.node(2)) == Replies{":2"});
}

TEST_CASE("Any node shows a function that runs on, and FUNCTION KILL but not SCRIPT KILL ends it") {
  Cluster cluster({.node_flags = {"--set", "scripts.timeout=10m"}});
  RedisClient runner(cluster.node(1).redis_address()), other(cluster.node(2).redis_address());
  runner.call({"FUNCTION", "LOAD", library("lib", "spin", "redis.call('set', keys[1], 'v') while true do end")});
  runner.send(encode({"FCALL", "spin", "1", "k"}));
  RedisReply running;
  REQUIRE(eventually([&] {
    running = RedisReply(other.call({"FUNCTION", "STATS"}).field("running_script"));
    return !running.items.empty() && running.field("duration_ms").number() > 100;
  }));
  CHECK(running.field("command").show() == "*[$FCALL $spin $1 $k]");
  CHECK_THAT(other.ask({"SCRIPT", "KILL"}), StartsWith("-NOTBUSY"));
  CHECK(other.ask({"FUNCTION", "KILL"}) == "+OK");
  CHECK_THAT(runner.read().show(), Contains("killed by user with FUNCTION KILL"));
  CHECK(other.ask({"GET", "k"}) == "$nil");
}

TEST_CASE("Libraries travel in a backup and in an export, and a table says that it leaves them out") {
  Cluster cluster({.nodes = 1}), fresh({.nodes = 1});
  RedisClient source(cluster.node(1).redis_address()), target(fresh.node(1).redis_address());
  source.pipeline({load_version(1), {"FUNCTION", "LOAD", library("bytes", "raw", "return '\xff'")}, {"SET", "k", "v"}});
  const Words list{"FUNCTION", "LIST", "WITHCODE"};
  REQUIRE(source.call(list).items.size() == 2);
  for (const auto& [out, in] :
       {std::pair<Words, Words>{{"backup", "-"}, {"restore", "-"}}, {{"export"}, {"import", "-"}}}) {
    target.pipeline({{"FUNCTION", "FLUSH"}, {"FLUSHALL"}, load_version(2)});
    fresh.must(in, cluster.must(out));
    CHECK(target.ask(list) == source.ask(list));
    CHECK(target.pipeline({call_on(0), {"DBSIZE"}}) == Words{":1", ":1"});
  }
  CHECK_THAT(cluster.must({"export", "--prefix", "k"}), !Contains("library"));
  const Output table = cluster.kvctl({"export", "--format", "csv"});
  CHECK(table.exit_code == 0);
  CHECK_THAT(table.err, Contains("no place for the library 'lib'"));

  fresh.must({"import", "-"}, R"({"key":"place","type":"library","value":"Central"})");
  CHECK(target.ask({"GET", "place"}) == "$Central");
  const Output broken = fresh.kvctl({"import", "-"}, R"({"key":"lib","type":"library","value":"#!lua name=lib\n("})");
  CHECK(broken.exit_code == 2);
  CHECK_THAT(broken.err, Contains("library 'lib': ERR Error compiling function"));
}

}  // namespace ringkv::test
