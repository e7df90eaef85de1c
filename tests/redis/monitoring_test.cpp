#include <set>

#include "tests/redis/client.hpp"

namespace ringkv::test {

TEST_CASE("INFO counts keys, deadlines, calls and errors, also after a join") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address());
  std::vector<Words> commands;
  for (int i = 0; i < 300; ++i) commands.push_back({"SET", std::to_string(i), "v", "EX", "1000"});
  for (int i = 0; i < 100; ++i) commands.push_back({i % 2 == 0 ? "PERSIST" : "DEL", std::to_string(i)});
  commands.insert(commands.end(), {{"LPUSH", "0", "x"}, {"LPUSH"}, {"SELECT", "3"}, {"SADD", "s", "a"}});
  client.pipeline(commands);

  CHECK(client.info("commandstats", "cmdstat_set").starts_with("calls=300,usec="));
  CHECK(client.info("commandstats", "cmdstat_lpush").ends_with("rejected_calls=1,failed_calls=1"));
  CHECK(client.info("errorstats", "errorstat_WRONGTYPE") == "count=1");
  CHECK(client.info("stats", "total_error_replies") == "2");
  CHECK(std::stoull(client.info("memory", "used_memory_rss")) > kMiB);
  CHECK(client.ask({"CONFIG", "RESETSTAT"}) == "+OK");
  CHECK(client.info("stats", "total_error_replies") == "0");
  for (const bool joins : {false, true}) {
    RedisClient other(joins ? cluster.join().redis_address() : cluster.node(2).redis_address());
    CHECK(other.info("keyspace", "db0") == "keys=250,expires=200,avg_ttl=0");
    CHECK(other.info("keyspace", "db3") == "keys=1,expires=0,avg_ttl=0");
  }
}

TEST_CASE("SLOWLOG keeps the latest commands, shortened and without passwords") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address());
  client.pipeline({{"CONFIG", "SET", "slowlog-log-slower-than", "0", "slowlog-max-len", "2"},
                   {"SET", "k", std::string(130, 'v')},
                   {"AUTH", "secret"}});
  const RedisReply log = client.call({"SLOWLOG", "GET"});
  REQUIRE(log.items.size() == 2);
  CHECK(log.items[0].items.at(3).show() == "*[$AUTH $(redacted)]");
  CHECK(log.items[1].items.at(3).show() == "*[$SET $k $" + std::string(128, 'v') + "... (2 more bytes)]");
  CHECK(log.items[1].items.at(2).number() > 0);
  CHECK(client.pipeline({{"CONFIG", "SET", "slowlog-log-slower-than", "-1"}, {"SLOWLOG", "RESET"}, {"SLOWLOG", "LEN"}})
            .back() == ":0");
}

TEST_CASE("CLIENT REPLY silences replies, and the commands still run") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address());
  client.send(
      "CLIENT REPLY SKIP\r\nINCR n\r\nINCR n\r\nCLIENT REPLY OFF\r\nINCR n\r\nPING\r\nCLIENT REPLY ON\r\nGET n\r\n");
  for (const std::string reply : {":2", "+OK", "$3"}) CHECK(client.read().show() == reply);
}

TEST_CASE("A client's id is its own on every node and through restarts") {
  Cluster cluster({.node_flags = {"--threads", "2"}});
  std::set<std::int64_t> ids;
  const auto id_of = [&](RedisClient& client) {
    const std::int64_t id = client.call({"CLIENT", "ID"}).number();
    CHECK(ids.insert(id).second);
    CHECK((id > 0 && id < std::int64_t{1} << 53));
    CHECK(client.call({"HELLO"}).field("id").number() == id);
    CHECK(client.call({"CLIENT", "LIST", "ID", std::to_string(id)}).text.starts_with("id=" + std::to_string(id) + ' '));
    return id;
  };
  RedisClient stranger(cluster.node(1).redis_address()), bystander(cluster.node(2).redis_address());
  const std::int64_t first = id_of(stranger);
  id_of(bystander);

  RedisClient later(cluster.node(1).redis_address());
  const std::int64_t second = id_of(later);
  CHECK(second > first);
  cluster.node(1).kill();
  cluster.node(1).start();
  RedisClient after_restart(cluster.node(1).redis_address());
  CHECK(id_of(after_restart) > second);
}

}  // namespace ringkv::test
