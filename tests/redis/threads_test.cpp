#include <algorithm>
#include <deque>

#include "tests/redis/client.hpp"

// A node deals its connections to its threads in turn, and no client can tell.

namespace ringkv::test {
namespace {

struct FourThreads {
  FourThreads() {
    while (clients.size() < 8) REQUIRE(clients.emplace_back(cluster.node(1).redis_address()).ask({"PING"}) == "+PONG");
  }

  Cluster cluster{{.nodes = 1, .node_flags = {"--threads", "4"}}};
  std::deque<RedisClient> clients;
};

}  // namespace

TEST_CASE_METHOD(FourThreads, "INFO and SLOWLOG tell of all threads") {
  CHECK(clients[0].ask({"CONFIG", "RESETSTAT"}) == "+OK");
  CHECK(clients[1].ask({"CONFIG", "SET", "slowlog-log-slower-than", "0"}) == "+OK");
  CHECK(clients[2].ask({"SLOWLOG", "RESET"}) == "+OK");
  for (RedisClient& client : clients) client.call({"INCR", "n"});
  CHECK(clients[3].ask({"SLOWLOG", "LEN"}) == ":9");
  CHECK(clients[0].info("commandstats", "cmdstat_incr").starts_with("calls=8,"));
  CHECK(clients[1].info("commandstats", "cmdstat_ping").empty());
  CHECK(clients[2].info("clients", "connected_clients") == "8");
  CHECK(clients[2].info("server", "run_id") == clients[3].info("server", "run_id"));
}

TEST_CASE_METHOD(FourThreads, "CLIENT lists, unblocks and kills the clients of other threads") {
  CHECK(std::ranges::count(clients[0].call({"CLIENT", "LIST"}).text, '\n') == 8);
  const std::string id = clients[1].call({"CLIENT", "ID"}).text;
  clients[1].send(encode({"BLPOP", "jobs", "0"}));
  REQUIRE(eventually([&] { return clients[0].info("clients", "blocked_clients") == "1"; }));
  CHECK(clients[0].ask({"CLIENT", "UNBLOCK", id, "ERROR"}) == ":1");
  CHECK(clients[1].read().show().starts_with("-UNBLOCKED"));
  CHECK(clients[0].ask({"CLIENT", "KILL", "TYPE", "normal"}) == ":7");
  CHECK_THROWS(clients[2].ask({"PING"}));
}

TEST_CASE_METHOD(FourThreads, "A message reaches the subscribers of every thread, in order") {
  for (std::size_t i = 1; i < clients.size(); ++i) clients[i].call({"SUBSCRIBE", "news"});
  CHECK(clients[0].pipeline({{"PUBSUB", "NUMSUB", "news"}, {"PUBSUB", "CHANNELS"}}) ==
        Words{"*[$news :7]", "*[$news]"});
  CHECK(clients[0].info("stats", "pubsub_channels") == "1");
  std::vector<Words> messages;
  while (messages.size() < 100) messages.push_back({"PUBLISH", "news", std::to_string(messages.size())});
  CHECK(clients[0].pipeline(messages) == Words(messages.size(), ":7"));
  for (const Words& sent : messages) {
    for (std::size_t i = 1; i < clients.size(); ++i) REQUIRE(clients[i].read().items.at(2).text == sent[2]);
  }
}

TEST_CASE_METHOD(FourThreads, "The limit on what clients hold is for all threads together") {
  std::string request = encode(Words(60, std::string(kMiB, 'v')));
  request.pop_back();
  std::vector<Socket> sockets;
  while (sockets.size() < 9) sockets.emplace_back(connect_to(cluster.node(1).redis_address())).send(request);
  CHECK(eventually([&] { return cluster.node(1).log().find("it held the most") != std::string::npos; }));
  for (RedisClient& client : clients) CHECK(client.ask({"PING"}) == "+PONG");
}

}  // namespace ringkv::test
