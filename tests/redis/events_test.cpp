// Keyspace events, tracking and MONITOR, on real nodes.

#include <deque>
#include <set>

#include "tests/redis/client.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {

TEST_CASE("The setting of events holds on every node at once, and through a restart of all") {
  Cluster cluster;
  RedisClient admin(cluster.node(1).redis_address());
  CHECK(admin.ask({"CONFIG", "SET", "notify-keyspace-events", "Kq"}).find("Invalid event class") != std::string::npos);
  CHECK(admin.ask({"CONFIG", "SET", "notify-keyspace-events", "EAK"}) == "+OK");
  for (const bool restarts : {false, true}) {
    for (std::size_t node = 1; restarts && node <= 3; ++node) cluster.node(node).kill();
    if (restarts) check_heals(cluster);
    RedisClient subscriber(cluster.node(2).redis_address());
    RedisClient writer(cluster.node(3).redis_address());
    CHECK(writer.ask({"CONFIG", "GET", "notify-keyspace-events"}) == "*[$notify-keyspace-events $AKE]");
    subscriber.call({"PSUBSCRIBE", "__key*"});
    writer.call({"SET", "k", "v"});
    CHECK(subscriber.read().show() == "*[$pmessage $__key* $__keyspace@0__:k $set]");
    CHECK(subscriber.read().show() == "*[$pmessage $__key* $__keyevent@0__:set $k]");
  }
}

TEST_CASE("A listener for expiries gets one event for each of 100,000 keys while a node joins") {
  constexpr std::size_t kKeys = 100'000;
  Cluster cluster;
  RedisClient listener(cluster.node(1).redis_address());
  RedisClient writer(cluster.node(2).redis_address());
  writer.call({"CONFIG", "SET", "notify-keyspace-events", "Ex"});
  listener.call({"SUBSCRIBE", "__keyevent@0__:expired"});
  listener.call({"SUBSCRIBE", "end"});
  std::map<std::string, int> heard;
  const auto hear_one = [&] { ++heard[listener.read().items.at(2).text]; };

  // The node joins once half are written, and they expire before, during and after its move.
  for (std::size_t key = 0; key < kKeys;) {
    std::vector<Words> sets;
    for (; sets.size() < 1000; ++key)
      sets.push_back({"SET", "k" + std::to_string(key), "v", "PX", std::to_string(1 + key * 7919 % 3000)});
    REQUIRE(writer.pipeline(sets) == Words(sets.size(), "+OK"));
    if (key == kKeys / 2) cluster.add().start();
  }
  while (heard.size() < kKeys) hear_one();
  cluster.wait(4);
  writer.call({"PUBLISH", "end", "end"});
  while (!heard.contains("end")) hear_one();
  CHECK(std::ranges::count_if(heard, [](const auto& each) { return each.second == 1; }) == kKeys + 1);
}

TEST_CASE("The numbers that one script increments and publishes rise, from whichever node and home it runs") {
  constexpr int kClients = 6, kEach = 300;
  Cluster cluster;
  RedisClient subscriber(cluster.node(1).redis_address());
  subscriber.call({"SUBSCRIBE", "numbers"});
  std::deque<RedisClient> clients;
  for (int i = 0; i < kClients; ++i) clients.emplace_back(cluster.node(1 + i % 3).redis_address());
  const std::string script = "return redis.call('publish', 'numbers', redis.call('incr', KEYS[2]))";
  for (int round = 0; round < kEach; ++round) {
    for (int i = 0; i < kClients; ++i) clients[i].send(encode({"EVAL", script, "2", "home" + std::to_string(i), "n"}));
    for (RedisClient& client : clients) REQUIRE(client.read().show() == ":1");
  }
  for (int number = 1; number <= kClients * kEach; ++number) REQUIRE(subscriber.read().items.at(2).number() == number);
}

TEST_CASE("A tracking client hears of a change from any node, and so does the one that it redirects to") {
  Cluster cluster;
  RedisClient cache(cluster.node(1).redis_address());
  RedisClient target(cluster.node(2).redis_address());
  RedisClient writer(cluster.node(3).redis_address());
  cache.call({"HELLO", "3"});
  CHECK(cache.ask({"CLIENT", "TRACKING", "ON"}) == "+OK");
  cache.pipeline({{"GET", "plain"}, {"EVAL", "return redis.call('get', 'undeclared')", "0"}, {"GET", "native"}});
  writer.pipeline({{"SET", "unread", "1"}, {"SET", "plain", "1"}});
  CHECK(cache.read().show() == ">[$invalidate *[$plain]]");
  writer.call({"MSET", "plain", "2", "undeclared", "2"});
  CHECK(cache.read().show() == ">[$invalidate *[$undeclared]]");
  cluster.must({"put", "native", "1"});
  CHECK(cache.read().show() == ">[$invalidate *[$native]]");

  cache.call({"LLEN", "moved"});
  cache.send(encode({"BLMOVE", "jobs", "moved", "LEFT", "LEFT", "0"}));
  REQUIRE(eventually(
      [&] { return RedisClient(cluster.node(1).redis_address()).info("clients", "blocked_clients") == "1"; }));
  writer.call({"LPUSH", "jobs", "job"});
  CHECK(cache.read().show() == "$job");
  CHECK(cache.read().show() == ">[$invalidate *[$moved]]");

  const std::string id = target.call({"CLIENT", "ID"}).text;
  target.call({"SUBSCRIBE", "__redis__:invalidate"});
  CHECK(cache.ask({"CLIENT", "TRACKING", "ON", "REDIRECT", id}) == "+OK");
  cache.call({"GET", "plain"});
  writer.call({"PEXPIRE", "plain", "100000"});
  CHECK(target.read().show() == "*[$message $__redis__:invalidate *[$plain]]");
  writer.call({"FLUSHALL"});
  CHECK(target.read().show() == "*[$message $__redis__:invalidate $nil]");
  target.call({"QUIT"});
  cache.call({"GET", "plain"});
  writer.call({"SET", "plain", "3"});
  CHECK(cache.read().show() == ">[$tracking-redir-broken :" + id + "]");
}

TEST_CASE("A tracking table past its bound invalidates what it forgets") {
  Cluster cluster({.nodes = 1, .node_flags = {"--set", "threads=1"}});
  RedisClient cache(cluster.node(1).redis_address());
  cache.pipeline({{"HELLO", "3"}, {"CONFIG", "SET", "tracking-table-max-keys", "2"}, {"CLIENT", "TRACKING", "ON"}});
  cache.call({"MGET", "a", "b", "c", "d", "e"});
  std::set<std::string> dropped;
  while (dropped.size() < 3) REQUIRE(dropped.insert(cache.read().items.at(1).items.at(0).text).second);
  CHECK(cache.info("stats", "tracking_total_keys") == "2");
}

TEST_CASE("MONITOR shows the commands of every node and of scripts, as text and with no password") {
  Cluster cluster;
  RedisClient monitor(cluster.node(1).redis_address());
  RedisClient client(cluster.node(2).redis_address());
  CHECK(monitor.ask({"MONITOR"}) == "+OK");
  client.call({"AUTH", "user", "secret"});
  client.call({"SET", "k\r\n+\x1b", "\"v\""});
  client.pipeline({{"EVAL", "return redis.call('get', 'k')", "0"}, {"GET", "next"}});
  CHECK(monitor.read().text.ends_with(R"x(] "AUTH" "(redacted)" "(redacted)")x"));
  CHECK(monitor.read().text.ends_with(R"(] "SET" "k\r\n+\x1b" "\"v\"")"));
  CHECK(monitor.read().text.find(R"(] "EVAL")") != std::string::npos);
  CHECK(monitor.read().text.ends_with(R"( [0 lua] "get" "k")"));
  CHECK(monitor.read().text.ends_with(R"(] "GET" "next")"));
}

}  // namespace ringkv::test
