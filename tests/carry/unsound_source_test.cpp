#include <fmt/core.h>

#include "tests/carry/keys.hpp"
#include "tests/carry/source_redis.hpp"
#include "tests/cluster/support/checks.hpp"

// Sources from which an import would end with other data than they hold.

namespace ringkv::test {
namespace {

Output import_from(const Cluster& cluster, const std::string& source, const Words& flags = {}) {
  return cluster.kvctl(Words{"import", source, "--json", "--timeout", "1m"} + flags);
}

void set_numbered(RedisClient& redis, int count, const std::string& value = "v") {
  std::vector<Words> commands;
  for (int i = 0; i < count; ++i) commands.push_back({"SET", fmt::format("k{}", i), value});
  redis.pipeline(commands);
}

// Runs the commands on the server just before the first of that name reaches it.
RedisRelay::Hook before_first(std::string name, RedisClient& redis, std::vector<Words> commands) {
  return [name = std::move(name), &redis, commands = std::move(commands)](const Words& command) mutable {
    if (command[0] == name && !commands.empty()) redis.pipeline(std::exchange(commands, {}));
    return std::optional<std::string>();
  };
}

TEST_CASE("a replica is imported only while it is in sync") {
  const Cluster cluster(with_few_arcs(1));
  std::optional<SourceRedis> primary(Words{"--repl-diskless-sync-delay", "0"});
  RedisClient(primary->address()).call({"SET", "k", "v"});
  const Port nobody = Port::any();
  const SourceRedis replica({"--replicaof", "127.0.0.1", nobody.text()});
  RedisClient admin(replica.address());
  check_failure(import_from(cluster, replica.url()), 2, "never synced");

  admin.call({"REPLICAOF", "127.0.0.1", primary->port().text()});
  REQUIRE(eventually([&] { return admin.info("replication", "master_link_status") == "up"; }));
  const Output synced = import_from(cluster, replica.url());
  CHECK(fields_of(synced.out).at("rows") == "1");
  CHECK(mentions(synced.err, "is a replica of " + primary->address()));

  primary.reset();
  REQUIRE(eventually([&] { return admin.info("replication", "master_link_status") == "down"; }));
  check_failure(import_from(cluster, replica.url()), 2, "is a replica whose link is down");
  check_failure(import_from(cluster, replica.url(), {"--dry-run"}), 2, "is a replica whose link is down");
  admin.call({"ACL", "SETUSER", "reader", "on", ">word", "~*", "+@read"});
  check_failure(import_from(cluster, replica.url("reader:word@")), 2, "cannot show that it is in sync");
}

TEST_CASE("a source that is loading, or a replica that has long heard nothing, is refused by name") {
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis;
  for (const auto& [info, cause] : Pairs{
           {"role:master\r\nloading:1", "is still loading"},
           {"role:slave\r\nasync_loading:1", "is a replica, still loading"},
           {"role:slave\r\nmaster_link_status:down\r\nmaster_sync_in_progress:1", "has not finished its sync"},
           {"role:slave\r\nmaster_link_status:up\r\nmaster_last_io_seconds_ago:45", "silent for 45 seconds"},
       }) {
    const std::string reply = fmt::format("${}\r\n{}\r\n", info.size(), info);
    const RedisRelay relay(
        redis, [&reply](const Words& command) { return command[0] == "INFO" ? std::optional(reply) : std::nullopt; });
    check_failure(import_from(cluster, relay.url()), 2, cause);
  }
}

TEST_CASE("a Sentinel is refused by name") {
  const Cluster cluster(with_few_arcs(1));
  const TempDir dir;
  const Port port = Port::any();
  const Process sentinel({"redis-server", dir.write("sentinel.conf", ""), "--sentinel", "--bind", "127.0.0.1", "--port",
                          port.text(), "--dir", dir.path()});
  REQUIRE(eventually([&] { return Socket::connect(port.address()).has_value(); }));
  check_failure(import_from(cluster, "redis://" + port.address()), 2, "is a Sentinel");
}

TEST_CASE("a node of a Redis Cluster says that it is only one, and the keys of other nodes do not count as left") {
  const Cluster cluster(with_few_arcs(1));
  const Port bus = Port::any();
  const SourceRedis redis({"--cluster-enabled", "yes", "--cluster-port", bus.text()});
  RedisClient source(redis.address());
  source.call({"CLUSTER", "ADDSLOTSRANGE", "0", "16383"});
  REQUIRE(eventually([&] { return source.ask({"SET", "k", "v"}) == "+OK"; }));
  source.call({"HSET", "h", "f", "v"});
  cluster.must({"put", "elsewhere", "v"});
  const RedisRelay relay(redis, [](const Words& command) {
    return command.back() == "elsewhere" ? std::optional<std::string>("-MOVED 1 127.0.0.1:1\r\n") : std::nullopt;
  });
  const Output output = import_from(cluster, relay.url());
  CHECK(fields_of(output.out) == Pairs{{"rows", "2"}, {"skipped", "0"}, {"oversized", "0"}});
  CHECK(mentions(output.err, "one node of a Redis Cluster"));
}

TEST_CASE("a source that flushes or fails over in mid-copy fails the import") {
  const Port nobody = Port::any();
  const auto [upheaval, cause] = GENERATE(table<Words, std::string>({
      {{"FLUSHALL"}, "ran flushall during the import"},
      {{"FLUSHDB", "ASYNC"}, "ran flushdb during the import"},
      {{"SWAPDB", "0", "1"}, "ran swapdb during the import"},
      {{"REPLICAOF", "127.0.0.1", "PORT"}, "took part in a failover"},
  }));
  Words command = upheaval;
  if (command.back() == "PORT") command.back() = nobody.text();
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis;
  RedisClient source(redis.address());
  set_numbered(source, 300);
  const RedisRelay relay(redis, before_first("GET", source, {command}));
  const Output output = import_from(cluster, relay.url());
  check_failure(output, mentions(output.err, "; 0 rows went in") ? 3 : 4, cause);
}

TEST_CASE("an import from Redis names what the source has and it did not copy") {
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis;
  RedisClient source(redis.address());
  source.pipeline({{"SET", "k", "v"},
                   {"HSET", "document", "f", "v"},
                   {"FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() return 1 end)"}});
  const auto write_late = before_first("GET", source, {{"SET", "late", "v"}, {"SELECT", "3"}, {"SET", "later", "v"}});
  const RedisRelay relay(redis, [write_late](const Words& command) {
    if (command[0] == "FUNCTION") return std::optional<std::string>("-NOPERM not for this user\r\n");
    return command == Words{"TYPE", "document"} ? "+ReJSON-RL\r\n" : write_late(command);
  });
  const Output output = import_from(cluster, relay.url());
  CAPTURE(output);
  CHECK(fields_of(output.out) == Pairs{{"rows", "1"}, {"skipped", "1"}, {"oversized", "0"}, {"missed", "2"}});
  CHECK(mentions(output.err, "missed 2 keys"));
  CHECK(mentions(output.err, "such as 'document', a 'ReJSON-RL'"));
  CHECK(mentions(output.err, "has 1 function"));
}

TEST_CASE("an import from Redis copies its libraries of functions") {
  Cluster cluster(with_few_arcs(1));
  const SourceRedis redis;
  RedisClient(redis.address())
      .call({"FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() return 7 end)"});
  const Output output = import_from(cluster, redis.url());
  CAPTURE(output);
  CHECK(mentions(output.err, "copied the library of functions 'lib'"));
  CHECK(RedisClient(cluster.node(1).redis_address()).ask({"FCALL", "f", "0"}) == ":7");
}

TEST_CASE("a Redis that is over its maxmemory is copied whole") {
  Cluster cluster(with_few_arcs(1));
  const SourceRedis redis;
  RedisClient source(redis.address());
  const std::size_t keys = fill_with_every_type(redis.address());
  const Pairs expected = describe_keys(redis.address());
  source.call({"CONFIG", "SET", "maxmemory", "1"});
  REQUIRE(source.ask({"SET", "more", "v"}).starts_with("-OOM"));
  const Output output = import_from(cluster, redis.url());
  CHECK(output.err.empty());
  CHECK(fields_of(output.out).at("rows") == std::to_string(keys));
  check_same_keys(describe_keys(cluster.node(1).redis_address()), expected);
}

TEST_CASE("keys that the source evicts during an import are counted") {
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis({"--maxmemory-policy", "allkeys-lru"});
  RedisClient source(redis.address());
  set_numbered(source, 10);
  const RedisRelay relay(redis, before_first("GET", source, {{"CONFIG", "SET", "maxmemory", "1"}, {"PING"}}));
  CHECK(mentions(import_from(cluster, relay.url()).err, "evicted 10 keys"));
}

TEST_CASE("a key that changes between the reads of its expiry and its value is read again") {
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis;
  RedisClient source(redis.address());
  source.call({"SET", "k", "old", "EX", "3600"});
  const RedisRelay relay(redis, before_first("GET", source, {{"SET", "k", "new"}}));
  CHECK(import_from(cluster, relay.url()).exit_code == 0);
  CHECK(cluster.must({"export"}) == "{\"key\":\"k\",\"value\":\"new\"}\n");
}

TEST_CASE("an import from Redis says how many keys it left that the source lacks") {
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis;
  RedisClient source(redis.address());
  set_numbered(source, 50);
  source.pipeline({{"SELECT", "2"}, {"SET", "other", "v"}});
  CHECK(import_from(cluster, redis.url()).err.empty());

  source.pipeline({{"DEL", "other"}, {"SELECT", "0"}, {"DEL", "k1", "k2"}, {"SET", "new", "v"}});
  const Output again = import_from(cluster, redis.url());
  CHECK(fields_of(again.out) == Pairs{{"rows", "49"}, {"skipped", "0"}, {"oversized", "0"}, {"left", "3"}});
  CHECK(mentions(again.err, "left 3 keys"));
  CHECK(cluster.must({"get", "k1"}) == "v");
  CHECK(mentions(import_from(cluster, redis.url() + "/0", {"--db", "2"}).err,
                 "left 1 key in the cluster that the source lacks, such as 'other'"));
}

}  // namespace
}  // namespace ringkv::test
