// What is refused at a bound, and that the bytes under it stay right.

#include <nlohmann/json.hpp>

#include "tests/redis/oracle.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

std::uint64_t used_at(const NodeProcess& node) {
  return std::stoull(RedisClient(node.redis_address()).info("memory", "used_memory"));
}

// Returns what the names and the elements weigh.
std::uint64_t write_every_type(RedisClient& client) {
  std::vector<Words> commands;
  const std::string element(300, 'e');
  for (int i = 0; i < 100; ++i) {
    const std::string number = std::to_string(100 + i), group = std::to_string(i % 10);
    commands.insert(commands.end(), {{"SET", "string" + number, element},
                                     {"RPUSH", "list" + group, element},
                                     {"HSET", "hash" + group, number, element + element},
                                     {"APPEND", "long", element}});
  }
  client.pipeline(commands);
  return 100 * 5 * element.size();
}

}  // namespace

TEST_CASE("At a bound, commands, transactions, scripts and functions are refused as Redis refuses them") {
  Cluster cluster;
  const Oracle oracle;
  if (!oracle.is_followed()) SKIP("it needs Redis 7.4");
  RedisClient own(cluster.node(1).redis_address()), redis(oracle.address());
  RedisClient own_admin(cluster.node(2).redis_address()), redis_admin(oracle.address());
  const auto compare = [&](const std::vector<Words>& commands) {
    for (const Words& command : commands) {
      CAPTURE(command);
      CHECK(own.ask(command) == redis.ask(command));
    }
  };
  const auto bound = [&](const std::string& bytes) {
    for (RedisClient* admin : {&own_admin, &redis_admin})
      REQUIRE(admin->ask({"CONFIG", "SET", "maxmemory", bytes}) == "+OK");
  };
  const std::string set = "return redis.call('SET', 'x', 'y')";
  const std::string library =
      "#!lua name=l\nlocal f = function() " + set +
      " end\nredis.register_function('plain', f)\n"
      "redis.register_function{function_name='bold', callback=f, flags={'allow-oom'}}\n"
      "redis.register_function{function_name='reads', callback=function() return 1 end, flags={'no-writes'}}";
  for (const char* value : {"10k", "3MB", "1gb", "7b", "-1", "1.5mb", "1tb", "x", "0"})
    compare({{"CONFIG", "SET", "maxmemory", value}, {"CONFIG", "GET", "maxmemory"}});
  compare({{"CONFIG", "SET", "maxmemory-policy", "lru"}, {"FUNCTION", "LOAD", library}, {"RPUSH", "l", "a", "b", "c"}});

  compare({{"MULTI"}, {"SET", "a", "b"}});
  bound("1");
  compare({{"EXEC"}, {"SET", "a", "b"}, {"INCR", "n"}, {"RPUSH", "l", "d"}, {"LPOP", "l"}, {"EXPIRE", "l", "900"}});
  compare({{"MULTI"}, {"LPOP", "l"}, {"SET", "a", "b"}, {"EXEC"}, {"MULTI"}, {"LPOP", "l"}, {"LLEN", "l"}, {"EXEC"}});
  compare({{"FUNCTION", "LOAD", "REPLACE", library}, {"SCRIPT", "LOAD", set}, {"PUBLISH", "c", "m"}});
  for (const std::string& script : {set, "#!lua\n" + set, std::string("#!lua flags=no-writes\nreturn 1"),
                                    std::string("return redis.pcall('SET', 'x', 'y')"),
                                    "redis.call('DEL', 'none') " + set, "#!lua flags=allow-oom\n" + set})
    compare({{"EVAL", script, "0"}, {"GETDEL", "x"}});
  for (const char* function : {"plain", "bold", "reads"}) compare({{"FCALL", function, "0"}, {"GETDEL", "x"}});
  const Output native = cluster.kvctl({"put", "a", "b"});
  CHECK(native.exit_code == 2);
  CHECK(native.err.find("max-data") != std::string::npos);
  cluster.must({"del", "l"});
  bound("0");

  compare({{"SET", "a", "b"}, {"OBJECT", "FREQ", "a"}, {"CONFIG", "SET", "maxmemory-policy", "allkeys-lfu"}});
  compare({{"OBJECT", "IDLETIME", "a"},
           {"SET", "new", "v"},
           {"OBJECT", "FREQ", "new"},
           {"GET", "new"},
           {"OBJECT", "FREQ", "new"}});
  const std::string payload = redis.call({"DUMP", "a"}).text;
  compare({{"RESTORE", "often", "0", payload, "FREQ", "100"}, {"OBJECT", "FREQ", "often"}});
  own.pipeline(
      {{"CONFIG", "SET", "maxmemory-policy", "allkeys-lru"}, {"RESTORE", "idle", "0", payload, "IDLETIME", "1000"}});
  CHECK(own.call({"OBJECT", "IDLETIME", "idle"}).number() / 100 == 10);
}

TEST_CASE("Writes are refused only once the bound is reached, and a delete makes room at once") {
  Cluster cluster;
  cluster.must({"cluster", "set", "logs", "spread"});
  cluster.must({"cluster", "set", "max-data", "100000"});
  RedisClient writer(cluster.node(1).redis_address()), other(cluster.node(2).redis_address());
  const std::string value(1000, 'v');
  std::string reply;
  // All of one key, which a log could not hold if it had only its own share of the bound.
  while ((reply = writer.ask({"RPUSH", "queue", value})).starts_with(':')) REQUIRE(std::stoi(reply.substr(1)) < 110);
  CHECK(reply.starts_with("-OOM "));
  CHECK(writer.call({"LLEN", "queue"}).number() > 90);
  for (int i = 0; i < 10; ++i) CHECK(other.ask({"SET", std::to_string(i), "v"}).starts_with("-OOM "));
  CHECK(other.pipeline({{"LTRIM", "queue", "0", "49"}, {"SET", "k", "v"}}) == Words{"+OK", "+OK"});
  for (int i = 0; i < 10; ++i) CHECK(writer.ask({"SET", std::to_string(i), "v"}) == "+OK");
}

TEST_CASE("The bytes in use and the bound last through a takeover, a restart, a join and a regrouping") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address());
  const std::uint64_t written = write_every_type(client), used = used_at(cluster.node(1));
  CHECK(used > written);
  CHECK(used < written * 6 / 5);
  cluster.must({"cluster", "set", "max-data", std::to_string(used)});
  const auto check_same = [&](const NodeProcess& node) {
    CHECK(eventually([&] { return used_at(node) == used; }));
    CHECK(RedisClient(node.redis_address()).ask({"SET", "k", "v"}).starts_with("-OOM "));
  };
  cluster.node(1).kill();
  check_same(cluster.node(2));
  for (NodeProcess& node : cluster.nodes()) node.kill();
  check_heals(cluster);
  check_same(cluster.node(1));
  check_same(cluster.join());
  for (const char* logs : {"gathered", "spread"}) {
    cluster.must({"cluster", "set", "logs", logs});
    check_same(cluster.node(3));
  }
  CHECK(eventually([&] {
    double sum = 0;
    for (const NodeProcess& node : cluster.nodes()) sum += node.metric("ringkv_used_bytes");
    return sum == static_cast<double>(used);
  }));

  RedisClient deleter(cluster.node(4).redis_address());
  deleter.call(Words{"DEL"} + deleter.scan({}));
  CHECK(used_at(cluster.node(2)) == 0);
}

TEST_CASE("Bounds and policies are shown, checked and backed up") {
  const Cluster old({.nodes = 1}), fresh({.nodes = 1});
  const std::string file = old.dir().path() / "backup";
  old.must({"put", "k", "value", "--db", "3"});
  for (const Words& setting : {Words{"max-data", "1GiB"}, Words{"eviction", "allkeys-lfu"},
                               Words{"max-data", "10MiB", "--db", "3"}, Words{"eviction", "noeviction", "--db", "0"}})
    old.must(Words{"cluster", "set"} + setting);
  for (const Words& setting :
       {Words{"max-data", "0"}, Words{"max-data", "much"}, Words{"eviction", "lru"}, Words{"eviction", "default"},
        Words{"max-data", "1MiB", "--db", "16"}, Words{"logs", "spread", "--db", "1"}})
    CHECK(old.kvctl(Words{"cluster", "set"} + setting).exit_code == 2);
  old.must({"backup", file});
  fresh.must({"restore", file});

  const auto status = nlohmann::json::parse(fresh.must({"status", "--json"}));
  CHECK(status.at("max_data_bytes") == 1 << 30);
  CHECK(status.at("eviction") == "allkeys-lfu");
  CHECK(status.at("used_bytes") == 16);
  CHECK(status.at("databases") == nlohmann::json::parse(R"([
      {"db": 0, "used_bytes": 0, "max_data_bytes": null, "eviction": "noeviction"},
      {"db": 3, "used_bytes": 16, "max_data_bytes": 10485760, "eviction": "allkeys-lfu"}])"));
  CHECK(fresh.must({"status"}).find("Database 3: 16 B of 10 MiB, allkeys-lfu") != std::string::npos);
}

}  // namespace ringkv::test
