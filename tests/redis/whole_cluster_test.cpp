#include <algorithm>
#include <deque>
#include <set>

#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/redis/client.hpp"

namespace ringkv::test {
namespace {

// Returns once the gate is passed, and every node has heard of every other.
struct ThreeNodes {
  ThreeNodes() {
    for (NodeProcess& node : cluster.nodes()) clients.emplace_back(node.redis_address());
    for (RedisClient& client : clients) {
      REQUIRE(eventually([&] { return client.ask({"SENTINEL", "CKQUORUM", "mymaster"}).starts_with("+OK 3 "); }));
      REQUIRE(eventually([&] { return listed(client) == 3; }));
    }
  }

  static std::ptrdiff_t listed(RedisClient& client, const Words& filter = {}) {
    return std::ranges::count(client.call(Words{"CLIENT", "LIST"} + filter).text, '\n');
  }

  Cluster cluster{{.node_flags = {"--threads", "2"}}};
  std::deque<RedisClient> clients;
};

std::string address_in(const RedisReply& node) { return node.field("ip").text + ':' + node.field("port").text; }

std::set<std::string> addresses_and_flags(const RedisReply& nodes) {
  std::set<std::string> all;
  for (const RedisReply& node : nodes.items) all.insert(address_in(node) + ' ' + node.field("flags").text);
  return all;
}

}  // namespace

TEST_CASE_METHOD(ThreeNodes, "CLIENT lists, unblocks, pauses and kills the clients of every node") {
  RedisClient& admin = clients[0];
  const std::string id = clients[1].call({"CLIENT", "ID"}).text;
  clients[1].send("CLIENT SETNAME worker\r\nBLPOP jobs 0\r\n");
  CHECK(clients[1].read().show() == "+OK");
  REQUIRE(eventually([&] { return mentions(admin.call({"CLIENT", "LIST", "ID", id}).text, " flags=b "); }));
  const std::string line = admin.call({"CLIENT", "LIST", "ID", id}).text;
  CHECK(mentions(line, " laddr=" + cluster.node(2).redis_address() + " fd=-1 name=worker "));
  CHECK(admin.ask({"CLIENT", "UNBLOCK", id, "ERROR"}) == ":1");
  CHECK(clients[1].read().show().starts_with("-UNBLOCKED"));
  CHECK(admin.ask({"CLIENT", "UNBLOCK", id}) == ":0");

  REQUIRE(admin.ask({"CLIENT", "PAUSE", "600000", "WRITE"}) == "+OK");
  clients[2].send("SET k v\r\n");
  RedisClient watcher(cluster.node(3).redis_address());
  REQUIRE(eventually([&] { return watcher.info("clients", "blocked_clients") == "1"; }));
  CHECK(admin.ask({"EXISTS", "k"}) == ":0");
  CHECK(clients[1].ask({"CLIENT", "UNPAUSE"}) == "+OK");
  CHECK(clients[2].read().show() == "+OK");

  CHECK(watcher.ask({"SUBSCRIBE", "c"}) == "*[$subscribe $c :1]");
  CHECK(listed(admin, {"TYPE", "pubsub"}) == 1);
  CHECK(admin.ask({"CLIENT", "KILL", "ID", id}) == ":1");
  CHECK_THROWS(clients[1].read());
  CHECK(admin.ask({"CLIENT", "KILL", "LADDR", cluster.node(3).redis_address(), "TYPE", "normal"}) == ":1");
  CHECK_THROWS(clients[2].read());
  CHECK(listed(admin) == 2);

  // A node that does not answer is left out.
  cluster.node(3).freeze();
  CHECK(listed(admin) == 1);
  cluster.node(3).thaw();
}

TEST_CASE("A node obeys another's CLIENT KILL once however often it is relayed, and not at all if it comes late") {
  Cluster cluster({.nodes = 1, .node_flags = {"--threads", "2"}});
  const NodeProcess& node = cluster.node(1);
  const auto kills = [&node](const ControlClients& order) {
    return std::get<ClientsControlled>(Wire(node.address()).ask(order)).count;
  };
  RedisClient victim(node.redis_address());
  const WallTime now(std::chrono::seconds(victim.call({"TIME"}).items.at(0).number()));
  const Words words{"CLIENT", "KILL", "TYPE", "normal"};
  CHECK(kills({words, 7, 1, now - 1min}) == 0);
  CHECK(kills({{"CLIENT"}, 7, 2, now + 1h}) == 0);
  const ControlClients order{words, 7, 3, now + 1h};
  CHECK(kills(order) == 1);
  RedisClient reconnected(node.redis_address());
  REQUIRE(reconnected.ask({"PING"}) == "+PONG");
  for (int repeat = 0; repeat < 2; ++repeat) CHECK(kills(order) == 1);
  CHECK(reconnected.ask({"PING"}) == "+PONG");
}

TEST_CASE_METHOD(ThreeNodes, "SLOWLOG is one log, whose settings hold on every node") {
  REQUIRE(clients[0].ask({"CONFIG", "SET", "slowlog-log-slower-than", "0", "slowlog-max-len", "5"}) == "+OK");
  CHECK(clients[2].ask({"CONFIG", "GET", "slowlog-max-len"}) == "*[$slowlog-max-len $5]");
  for (int i = 0; i < 9; ++i) {
    // Only entries of different milliseconds are in order across nodes.
    const std::string before = clients[i % 3].ask({"TIME"});
    REQUIRE(eventually([&] { return clients[i % 3].ask({"TIME"}) != before; }));
    clients[i % 3].ask({"ECHO", std::to_string(i)});
  }
  const RedisReply log = clients[0].call({"SLOWLOG", "GET", "-1"});
  REQUIRE(log.items.size() == 5);
  CHECK(log.items[0].items.at(3).show() == "*[$ECHO $8]");
  for (std::size_t i = 1; i < 5; ++i) CHECK(log.items[i - 1].items.at(0).number() > log.items[i].items.at(0).number());
  CHECK(log.items[0].items.at(0).number() < std::int64_t{1} << 53);
  CHECK(clients[1].ask({"SLOWLOG", "LEN"}) == ":5");

  REQUIRE(clients[1].ask({"CONFIG", "SET", "slowlog-log-slower-than", "-1"}) == "+OK");
  CHECK(clients[2].ask({"SLOWLOG", "RESET"}) == "+OK");
  for (RedisClient& client : clients) CHECK(client.ask({"SLOWLOG", "GET"}) == "*[]");
}

TEST_CASE_METHOD(ThreeNodes, "Every node is a Sentinel that names itself, and tells of another's death") {
  const NodeProcess &first = cluster.node(1), &second = cluster.node(2), &third = cluster.node(3);
  RedisClient& client = clients[1];
  CHECK(client.ask({"SENTINEL", "get-master-addr-by-name", "any"}) ==
        "*[$127.0.0.1 $" + second.redis_port.text() + ']');
  CHECK(client.ask({"ROLE"}).starts_with("*[$master "));
  CHECK(client.call({"SENTINEL", "MASTER", "any"}).field("name").text == "any");
  REQUIRE(client.call({"HELLO", "3"}).type == '%');
  const RedisReply masters = client.call({"SENTINEL", "MASTERS"});
  CHECK(addresses_and_flags(masters) == std::set{second.redis_address() + " master"});
  CHECK(masters.items.at(0).type == '%');
  CHECK(masters.items.at(0).field("name").text == "mymaster");
  CHECK(masters.items.at(0).field("num-other-sentinels").show() == "$2");
  CHECK(addresses_and_flags(client.call({"SENTINEL", "SENTINELS", "any"})) ==
        std::set{first.redis_address() + " sentinel", third.redis_address() + " sentinel"});
  CHECK(client.ask({"SENTINEL", "FAILOVER", "any"}).starts_with("-ERR unknown subcommand"));

  RedisClient jedis(second.redis_address()), lettuce(second.redis_address());
  jedis.ask({"SUBSCRIBE", "+switch-master"});
  lettuce.ask({"PSUBSCRIBE", "*"});
  clients[2].ask({"PSUBSCRIBE", "*"});
  cluster.node(1).kill();
  const std::string move = " 127.0.0.1 " + first.redis_port.text() + " 127.0.0.1 " + second.redis_port.text();
  for (RedisClient* listener : {&jedis, &lettuce}) {
    const std::set<std::string> heard{listener->read().items.back().text, listener->read().items.back().text};
    CHECK(heard == std::set{"any" + move, "mymaster" + move});
  }
  CHECK(addresses_and_flags(client.call({"SENTINEL", "REPLICAS", "any"})) ==
        std::set{first.redis_address() + " s_down,slave,disconnected", third.redis_address() + " slave"});

  // Nobody has taken the third for a Sentinel.
  RedisClient publisher(third.redis_address());
  REQUIRE(eventually([&] { return publisher.ask({"SENTINEL", "CKQUORUM", "any"}).starts_with("+OK 2 "); }));
  publisher.ask({"PUBLISH", "c", "first"});
  CHECK(clients[2].read().items.back().text == "first");

  // Cut off, it sends its clients on to the next.
  cluster.node(3).kill();
  CHECK_THROWS(client.read());
  RedisClient later(second.redis_address());
  CHECK(later.ask({"SENTINEL", "get-master-addr-by-name", "any"}) == "*nil");
  CHECK(later.call({"SENTINEL", "MASTERS"}).items.at(0).field("flags").text == "s_down,master,disconnected");
}

}  // namespace ringkv::test
