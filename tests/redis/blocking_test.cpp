#include <deque>

#include "tests/redis/client.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

void await_blocked(const NodeProcess& node, int clients) {
  RedisClient observer(node.redis_address());
  REQUIRE(eventually([&] { return observer.info("clients", "blocked_clients") == std::to_string(clients); }));
}

// A key that this node coordinates.
std::string key_owned_by(const Cluster& cluster, const std::string& node) {
  for (int i = 0;; ++i) {
    if (std::string key = "queue" + std::to_string(i); cluster.replicas_of(key).front() == node) return key;
  }
}

}  // namespace

TEST_CASE("Clients blocked on different nodes are served in order of arrival") {
  Cluster cluster;
  RedisClient pusher(cluster.node(1).redis_address());
  std::deque<RedisClient> workers;
  std::array<int, 4> blocked{};
  for (const std::size_t node : {1, 1, 2, 3, 2, 1}) {
    workers.emplace_back(cluster.node(node).redis_address()).send(encode({"BLPOP", "other", "jobs", "0"}));
    await_blocked(cluster.node(node), ++blocked.at(node));
  }
  REQUIRE(pusher.ask({"RPUSH", "jobs", "0", "1", "2", "3"}) == ":4");
  for (std::size_t i = 0; i < 4; ++i) CHECK(workers[i].read().show() == "*[$jobs $" + std::to_string(i) + "]");
  REQUIRE(pusher.ask({"RPUSH", "other", "4"}) == ":1");
  CHECK(workers[4].read().show() == "*[$other $4]");
  REQUIRE(pusher.ask({"RPUSH", "jobs", "5", "6"}) == ":2");
  CHECK(workers[5].read().show() == "*[$jobs $5]");
  CHECK(pusher.ask({"LRANGE", "jobs", "0", "-1"}) == "*[$6]");
}

TEST_CASE("An entry wakes every reader of a stream, and one consumer of each group") {
  Cluster cluster;
  NodeProcess& node = cluster.node(2);
  RedisClient writer(cluster.node(1).redis_address());
  REQUIRE(writer.pipeline({{"XGROUP", "CREATE", "s", "g", "$", "MKSTREAM"}, {"XGROUP", "CREATE", "s", "h", "$"}}) ==
          Words{"+OK", "+OK"});
  const Words read{"XREAD", "BLOCK", "0", "STREAMS", "s", "$"};
  const auto consume = [](const char* group, const char* name) {
    return Words{"XREADGROUP", "GROUP", group, name, "BLOCK", "0", "STREAMS", "s", ">"};
  };
  std::deque<RedisClient> readers;
  for (const Words& command : {read, read, consume("g", "a"), consume("h", "a"), consume("g", "b")}) {
    readers.emplace_back(node.redis_address()).send(encode(command));
    await_blocked(node, static_cast<int>(readers.size()));
  }
  REQUIRE(writer.ask({"XADD", "s", "1-1", "f", "v"}) == "$1-1");
  for (std::size_t i = 0; i < 4; ++i) CHECK(readers[i].read().show() == "*[*[$s *[*[$1-1 *[$f $v]]]]]");
  await_blocked(node, 1);
  REQUIRE(writer.ask({"FLUSHALL"}) == "+OK");
  CHECK(readers[4].read().show().starts_with("-UNBLOCKED"));
}

TEST_CASE("A blocked client is served after its key's owner is killed or frozen, and after a join") {
  Cluster cluster;
  const std::string key = key_owned_by(cluster, "node3");
  RedisClient worker(cluster.node(1).redis_address());
  RedisClient pusher(cluster.node(2).redis_address());
  const auto served_through = [&](const std::string& event, const std::function<void()>& happen) {
    worker.send(encode({"BLMOVE", key, "done", "LEFT", "RIGHT", "0"}));
    await_blocked(cluster.node(1), 1);
    happen();
    REQUIRE(pusher.ask({"RPUSH", key, event}) == ":1");
    CHECK(worker.read().text == event);
  };
  served_through("freeze", [&] { cluster.node(3).freeze(); });
  cluster.node(3).thaw();
  served_through("kill", [&] { cluster.node(3).kill(); });
  cluster.node(3).start();
  cluster.wait(3);
  served_through("join", [&] { cluster.join(); });
  CHECK(pusher.ask({"LRANGE", "done", "0", "-1"}) == "*[$freeze $kill $join]");
  check_verified(cluster);
}

TEST_CASE("A wait that times out, is unblocked or is abandoned takes nothing afterwards") {
  Cluster cluster;
  NodeProcess& node = cluster.node(1);
  RedisClient admin(node.redis_address());
  RedisClient worker(node.redis_address());
  const std::string id = worker.call({"CLIENT", "ID"}).text;
  CHECK(worker.pipeline({{"BZPOPMIN", "q", "0.05"}, {"MULTI"}, {"BLPOP", "q", "0"}, {"EXEC"}}) ==
        Words{"*nil", "+OK", "+QUEUED", "*[*nil]"});
  CHECK(admin.ask({"CLIENT", "UNBLOCK", id}) == ":0");
  for (const auto& [how, reply] :
       {std::pair("TIMEOUT", "*nil"), {"ERROR", "-UNBLOCKED client unblocked via CLIENT UNBLOCK"}}) {
    worker.send(encode({"BLPOP", "q", "0"}));
    await_blocked(node, 1);
    CHECK(admin.ask({"CLIENT", "UNBLOCK", id, how}) == ":1");
    CHECK(worker.read().show() == reply);
  }
  std::optional<RedisClient> leaver(node.redis_address());
  leaver->send(encode({"BLPOP", "q", "0"}));
  worker.send(encode({"BLPOP", "q", "0"}));
  await_blocked(node, 2);
  leaver.reset();
  CHECK(admin.ask({"CLIENT", "KILL", "ID", id}) == ":1");
  CHECK_THROWS(worker.read());
  await_blocked(node, 0);
  CHECK(admin.ask({"RPUSH", "q", "x"}) == ":1");
  CHECK(admin.ask({"LPOP", "q"}) == "$x");
}

TEST_CASE("Those who were blocked through a dead node do not keep a later client waiting") {
  Cluster cluster;
  const std::string key = key_owned_by(cluster, "node1");
  std::deque<RedisClient> doomed;
  // More than could each be given a turn within the test's patience.
  while (doomed.size() < 400) doomed.emplace_back(cluster.node(3).redis_address()).send(encode({"BLPOP", key, "0"}));
  await_blocked(cluster.node(3), 400);
  RedisClient worker(cluster.node(2).redis_address());
  worker.send(encode({"BLPOP", key, "0"}));
  await_blocked(cluster.node(2), 1);
  cluster.node(3).kill();
  REQUIRE(RedisClient(cluster.node(1).redis_address()).ask({"RPUSH", key, "x"}) == ":1");
  CHECK(worker.read().items.at(1).text == "x");
  check_heals(cluster);
}

}  // namespace ringkv::test
