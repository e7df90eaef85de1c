#include "tests/cluster/support/checks.hpp"
#include "tests/redis/client.hpp"

namespace ringkv::test {

TEST_CASE("The commands of a transaction are counted when they run, with their errors") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address());
  client.pipeline({{"MULTI"}, {"DEL", "k"}, {"DISCARD"}});
  client.pipeline({{"MULTI"}, {"SET", "k", "v"}, {"LPUSH", "k", "x"}, {"SELECT", "99"}, {"EXEC"}, {"GET", "k"}});
  CHECK(client.info("commandstats", "cmdstat_del").empty());
  CHECK(client.info("commandstats", "cmdstat_set").starts_with("calls=1,"));
  CHECK(client.info("commandstats", "cmdstat_lpush").ends_with("failed_calls=1"));
  CHECK(client.info("commandstats", "cmdstat_exec").ends_with("failed_calls=0"));
  CHECK(client.info("errorstats", "errorstat_WRONGTYPE") == "count=1");
  CHECK(client.info("stats", "total_error_replies") == "2");
  CHECK(client.info("stats", "keyspace_hits") != "0");
  CHECK(client.ask({"CONFIG", "RESETSTAT"}) == "+OK");
  CHECK(client.info("stats", "keyspace_hits") == "0");
}

TEST_CASE("The commands of a script are counted, with their errors") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address());
  client.ask({"EVAL", "for i = 1, 3 do redis.call('set', 'k', i) end redis.pcall('lpush', 'k', 'x')", "0"});
  CHECK(client.info("commandstats", "cmdstat_set").starts_with("calls=3,"));
  CHECK(client.info("commandstats", "cmdstat_lpush").ends_with("failed_calls=1"));
  CHECK(client.info("commandstats", "cmdstat_eval").ends_with("failed_calls=0"));
  CHECK(client.info("errorstats", "errorstat_WRONGTYPE") == "count=1");
}

TEST_CASE("A pipeline makes one entry in the slow log, which names its script") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address());
  REQUIRE(client.ask({"CONFIG", "SET", "slowlog-log-slower-than", "0"}) == "+OK");
  std::vector<Words> commands(200, {"SET", "k", "v"});
  client.pipeline(commands);
  commands[100] = {"EVAL", "return 1", "0"};
  client.pipeline(commands);
  const RedisReply log = client.call({"SLOWLOG", "GET"});
  REQUIRE(log.items.size() == 3);
  CHECK(log.items[0].items.at(3).show() == "*[$EVAL $return 1 $0 $... (199 more commands)]");
  CHECK(log.items[1].items.at(3).show() == "*[$SET $k $v $... (199 more commands)]");
}

TEST_CASE("LATENCY and INFO latencystats tell how long commands have taken") {
  Cluster cluster({.nodes = 1, .node_flags = {"--threads", "2"}});
  RedisClient client(cluster.node(1).redis_address()), other(cluster.node(1).redis_address());
  REQUIRE(client.ask({"CONFIG", "SET", "latency-monitor-threshold", "20", "latency-tracking-info-percentiles",
                      "0 100"}) == "+OK");
  CHECK(other.ask({"EVAL", "return 1", "0"}) == ":1");
  std::string steps = "1000000";
  REQUIRE(eventually([&] {
    client.ask({"EVAL", "for i = 1, tonumber(ARGV[1]) do end", "0", steps});
    steps = std::to_string(2 * std::stoll(steps));
    return mentions(client.ask({"LATENCY", "LATEST"}), "$command ");
  }));
  const std::int64_t worst_ms = client.call({"LATENCY", "LATEST"}).items.at(0).items.at(3).number();
  CHECK(worst_ms >= 20);
  CHECK(client.call({"LATENCY", "HISTORY", "command"}).items.at(0).items.at(1).number() >= 20);
  CHECK(mentions(client.ask({"LATENCY", "GRAPH", "command"}), "all time high " + std::to_string(worst_ms) + " ms"));
  CHECK(mentions(client.ask({"LATENCY", "DOCTOR"}), "command: "));

  const std::string line = other.info("latencystats", "latency_percentiles_usec_eval");
  REQUIRE(line.starts_with("p0="));
  const double longest = std::stod(line.substr(line.find("p100=") + 5));
  CHECK(longest >= 20'000);
  const RedisReply eval = client.call({"LATENCY", "HISTOGRAM", "EVAL"}).field("eval");
  const std::vector<RedisReply>& counts = eval.field("histogram_usec").items;
  CHECK(client.info("commandstats", "cmdstat_eval").starts_with("calls=" + eval.field("calls").text + ','));
  CHECK(counts.back().text == eval.field("calls").text);
  const auto last_bound = static_cast<double>(counts.at(counts.size() - 2).number());
  CHECK((longest < last_bound && last_bound <= 2 * longest));
  CHECK(client.ask({"LATENCY", "RESET", "command", "nosuch"}) == ":1");
}

TEST_CASE("A key's idle time is the same on every node, and only a use of its value ends it") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address()), other(cluster.node(2).redis_address());
  const auto idle = [&](const std::string& key) { return other.call({"OBJECT", "IDLETIME", key}).number(); };
  for (const char* key : {"read", "touched", "peeked"}) client.ask({"SET", key, "v"});
  REQUIRE(eventually([&] { return idle("peeked") >= 2; }));
  for (const char* command : {"TTL", "TYPE", "EXISTS"}) client.ask({command, "peeked"});
  CHECK(client.pipeline({{"CLIENT", "NO-TOUCH", "on"}, {"GET", "peeked"}, {"CLIENT", "NO-TOUCH", "off"}})[1] == "$v");
  CHECK(idle("peeked") >= 2);
  client.ask({"GET", "read"});
  CHECK(idle("read") < 2);
  client.ask({"TOUCH", "read", "touched"});
  CHECK(idle("touched") < 2);

  RedisClient young(cluster.node(1).redis_address());
  CHECK(young.ask({"CLIENT", "KILL", "MAXAGE", "2", "SKIPME", "no"}) == ":2");
  CHECK(young.pipeline({{"CLIENT", "NO-EVICT", "on"}, {"WATCH", "a", "b"}}) == Words{"+OK", "+OK"});
  CHECK(mentions(young.ask({"CLIENT", "INFO"}), " flags=e db=0 sub=0 psub=0 ssub=0 multi=-1 watch=2 "));
}

TEST_CASE("MEMORY STATS tells of the node's memory and the cluster's keys") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address()), hoarder(cluster.node(1).redis_address());
  client.ask({"MSET", "a", "1", "b", "2"});
  hoarder.pipeline({{"MULTI"}, {"SET", "k", std::string(kMiB, 'v')}});
  const RedisReply stats = client.call({"MEMORY", "STATS"});
  CHECK(stats.field("keys.count").number() == 2);
  CHECK(std::cmp_greater_equal(stats.field("clients.normal").number(), kMiB));
  CHECK(stats.field("peak.allocated").number() >= stats.field("total.allocated").number());
  CHECK(mentions(client.ask({"MEMORY", "DOCTOR"}), " MiB"));
}

}  // namespace ringkv::test
