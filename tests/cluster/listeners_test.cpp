#include <deque>

#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/credentials.hpp"
#include "tests/cluster/support/preload.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

constexpr std::size_t kMaxClients = 64;  // A quarter of the descriptors.
constexpr std::size_t kFlood = 150;      // More than any listener holds.
constexpr const char* kFull = "-ERR max number of clients reached\r\n";

void limit_descriptors(NodeProcess& node) { node.launcher = {"prlimit", "--nofile=256"}; }

Cluster small_cluster(const Credentials& credentials) {
  return Cluster({.nodes = 1, .prepare = [&credentials](NodeProcess& node) {
                    credentials.equip(node);
                    limit_descriptors(node);
                  }});
}

std::deque<Socket> hold_open(const std::string& address, std::size_t count, const std::string& words = "") {
  std::deque<Socket> sockets;
  while (sockets.size() < count) sockets.emplace_back(Socket::connect(address).value()).send(words);
  return sockets;
}

std::string ask(Socket& socket, const std::string& request) {
  socket.send(request);
  return socket.receive(kPatience).value();
}

TEST_CASE("strangers who fill every listener keep out no client and no peer, and close none") {
  const Credentials credentials(false);
  Cluster cluster = small_cluster(credentials);
  NodeProcess& node = cluster.node(1);
  const std::string login = "AUTH " + credentials.text("password") + "\r\n";
  Socket regular = Socket::connect(node.redis_address()).value();
  REQUIRE(ask(regular, login) == "+OK\r\n");
  Socket slow_to_log_in = Socket::connect(node.redis_address(), "127.0.0.2").value();

  const std::deque<Socket> native = hold_open(node.address(), kFlood);
  const std::deque<Socket> redis = hold_open(node.redis_address(), kFlood, "AUTH guess\r\n");
  const std::deque<Socket> idle_http = hold_open(node.http_address(), kFlood, "GET /");

  CHECK(http_get(node.http_address(), "/readyz").status == 200);
  CHECK(cluster.kvctl({"incr", "n", "--timeout", "3s"}).out == "1\n");
  Socket newcomer = Socket::connect(node.redis_address()).value();
  CHECK(ask(newcomer, login) == "+OK\r\n");
  CHECK(ask(slow_to_log_in, login) == "+OK\r\n");
  CHECK(ask(regular, "INCR n\r\n") == ":2\r\n");
  cluster.join();
  CHECK(mentions(node.log(), "had not authenticated"));
  CHECK(static_cast<std::size_t>(std::ranges::count(node.log(), '\n')) < kFlood);
}

TEST_CASE("a Redis connection that never shakes hands is a stranger, though there is no password") {
  const Credentials credentials(true);
  Cluster cluster({.nodes = 1, .node_flags = credentials.tls_flags("127.0.0.1"), .prepare = limit_descriptors});
  const Words cli{
      "redis-cli", "--tls", "--cacert", credentials.file("ca.pem"), "-p", cluster.node(1).redis_port.text()};
  std::deque<Socket> silent = hold_open(cluster.node(1).redis_address(), kFlood);
  CHECK(run(cli + Words{"ping"}).out == "PONG\n");
  CHECK(silent.back().receive_all(30s).has_value());
}

TEST_CASE("when Redis clients hold too much, strangers are closed before any who has authenticated") {
  const Credentials credentials(false);
  Cluster cluster = credentials.cluster(1);
  NodeProcess& node = cluster.node(1);
  const auto all_but_last = [](std::size_t arguments, std::size_t bytes) {
    std::string request = fmt::format("*{}\r\n$4\r\nMSET\r\n", arguments);
    for (std::size_t i = 2; i < arguments; ++i) request += fmt::format("${}\r\n{:{}}\r\n", bytes, "", bytes);
    return request;
  };
  std::deque<Socket> clients = hold_open(node.redis_address(), 8);
  for (Socket& client : clients) REQUIRE(ask(client, "AUTH " + credentials.text("password") + "\r\n") == "+OK\r\n");
  for (Socket& client : clients) REQUIRE(client.send(all_but_last(62, kMiB)));
  const std::deque<Socket> strangers = hold_open(node.redis_address(), 400, all_but_last(10, 16 * kKiB));
  REQUIRE(eventually([&] { return mentions(node.log(), "held over 512 MiB"); }));
  for (Socket& client : clients) CHECK(ask(client, "$0\r\n\r\n").starts_with("-ERR"));
}

TEST_CASE("a Redis client past the limit is told so, the node logs it, and one that leaves makes room") {
  Cluster cluster({.nodes = 1, .prepare = limit_descriptors});
  NodeProcess& node = cluster.node(1);
  std::deque<Socket> clients = hold_open(node.redis_address(), kMaxClients);
  for (Socket& client : clients) REQUIRE(ask(client, "PING\r\n") == "+PONG\r\n");

  for (const std::string words : {"", "SET k v\r\n"}) {
    for (Socket& surplus : hold_open(node.redis_address(), 20, words)) CHECK(surplus.receive_all(kPatience) == kFull);
  }
  CHECK(mentions(node.log(), "max number of clients reached"));
  clients.pop_back();
  CHECK(eventually([&] { return ask(hold_open(node.redis_address(), 1).front(), "GET k\r\n") == "$-1\r\n"; }));
}

TEST_CASE("a Redis client that loses the last place while it logs in is told so in place of OK") {
  const Credentials credentials(false);
  Cluster cluster = small_cluster(credentials);
  const std::string login = "AUTH " + credentials.text("password") + "\r\n";
  std::deque<Socket> clients = hold_open(cluster.node(1).redis_address(), kMaxClients + 1);
  REQUIRE(ask(clients.back(), "PING\r\n").starts_with("-NOAUTH"));
  for (std::size_t i = 0; i < kMaxClients; ++i) REQUIRE(ask(clients[i], login) == "+OK\r\n");
  clients.back().send(login + "SET k v\r\n");
  CHECK(clients.back().receive_all(kPatience) == kFull);
  CHECK(ask(clients.front(), "GET k\r\n") == "$-1\r\n");
}

TEST_CASE("a Redis client past the limit is told so through TLS") {
  const Credentials credentials(true);
  Cluster cluster = small_cluster(credentials);
  constexpr const char* kScript = R"(
import redis, sys
port, authority, password = sys.argv[1:]
held = []
try:
    while len(held) < 100:
        client = redis.Redis("127.0.0.1", int(port), password=password, ssl=True, ssl_ca_certs=authority)
        client.ping()
        held.append(client)
except redis.ConnectionError as error:
    print(len(held), error)
)";
  CHECK(must_run({"/usr/bin/python3", "-c", kScript, cluster.node(1).redis_port.text(), credentials.file("ca.pem"),
                  credentials.text("password")}) == "64 max number of clients reached\n");
}

TEST_CASE("a Redis client that vanishes is closed after five minutes, idle or owed a reply, and an idle one is not") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  Cluster cluster({.nodes = 1, .prepare = [](NodeProcess& node) { node.launcher = hasten_tcp(100); }});
  const std::string address = cluster.node(1).redis_address();
  Socket bystander = Socket::connect(address).value(), observer = Socket::connect(address).value();
  Socket idle = Socket::connect(address, "127.0.0.2").value(), owed = Socket::connect(address, "127.0.0.2").value();
  for (Socket* client : {&bystander, &idle, &owed}) REQUIRE(ask(*client, "PING\r\n") == "+PONG\r\n");

  must_run({"nft", "add table ip cuts; add chain ip cuts in { type filter hook input priority 0; };",
            "add rule ip cuts in ip daddr 127.0.0.2 drop"});
  owed.send("PING\r\n");
  CHECK(eventually([&] { return !mentions(ask(observer, "CLIENT LIST\r\n"), "addr=127.0.0.2"); }, 20s));
  CHECK(ask(bystander, "PING\r\n") == "+PONG\r\n");
}

}  // namespace
}  // namespace ringkv::test
