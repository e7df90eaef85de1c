#include <fmt/core.h>

#include "tests/carry/keys.hpp"
#include "tests/carry/source_redis.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/support/servers.hpp"

// The deadlines of hash fields on real nodes, and through all that carries data.

namespace ringkv::test {
namespace {

constexpr std::int64_t kFarAway = 4'000'000'000'000;
const Words kHashes{"small", "large", "plain"};

// Gives the fields from f`first` to just before f`end` one deadline.
void add_fields(RedisClient& redis, const std::string& key, int first, int end, const Words& expiry) {
  constexpr int kBatch = 1000;
  for (; first < end; first += kBatch) {
    Words command = Words{"HSETEX", key} + expiry + Words{"FIELDS", std::to_string(std::min(kBatch, end - first))};
    for (int i = first; i < std::min(first + kBatch, end); ++i)
      command.insert(command.end(), {fmt::format("f{}", i), "v"});
    REQUIRE(redis.ask(command) == ":1");
  }
}

// Those of kHashes, with commands that Redis 7.4 has. The large one takes several rows.
void fill_hashes(RedisClient& redis) {
  std::vector<Words> commands{{"HSET", "plain", "f", "v"},
                              {"HSET", "small", "name", "Ann", "\xff", "t"},
                              {"HPEXPIREAT", "small", std::to_string(kFarAway), "FIELDS", "1", "\xff"}};
  for (int i = 0; i < 2500; ++i) {
    const std::string name = fmt::format("f{}", i);
    commands.push_back({"HSET", "large", name, "v"});
    if (i % 3 == 0) commands.push_back({"HPEXPIREAT", "large", std::to_string(kFarAway + i), "FIELDS", "1", name});
  }
  redis.pipeline(commands);
}

// The value and the deadline of each field.
Pairs describe_fields(const std::string& address) {
  RedisClient redis(address);
  Pairs described;
  for (const std::string& key : kHashes) {
    const std::vector<RedisReply> words = redis.call({"HGETALL", key}).items;
    Words question{"HPEXPIRETIME", key, "FIELDS", std::to_string(words.size() / 2)};
    for (std::size_t i = 0; i < words.size(); i += 2) question.push_back(words[i].text);
    const std::vector<RedisReply> times = redis.call(question).items;
    for (std::size_t i = 0; i < words.size(); i += 2)
      described[key + '/' + words[i].text] = words[i + 1].text + ' ' + times.at(i / 2).text;
  }
  return described;
}

// A scan shows it without opening the key, and so without expiring its fields.
std::string revision_of(const Cluster& cluster, const std::string& key) {
  return fields_of(cluster.must({"scan", "--json", "--prefix", key})).at("revision");
}

std::int64_t time_of(RedisClient& redis) {
  const RedisReply time = redis.call({"TIME"});
  return time.items[0].number() * 1000 + time.items[1].number() / 1000;
}

TEST_CASE("fields keep their deadlines through a backup, an export and a move") {
  Cluster old(with_few_arcs(1)), fresh(with_few_arcs(1));
  RedisClient redis(old.node(1).redis_address());
  fill_hashes(redis);
  const Pairs expected = describe_fields(old.node(1).redis_address());
  REQUIRE(expected.at("large/f3") == fmt::format("v {}", kFarAway + 3));
  CHECK(redis.info("keyspace", "db0").starts_with("keys=3,expires=0"));

  fresh.must({"restore", "-"}, old.must({"backup", "-"}));
  check_same_keys(describe_fields(fresh.node(1).redis_address()), expected);
  fresh.must({"call", "FLUSHALL"});
  fresh.must({"import", "-"}, old.must({"export"}));
  check_same_keys(describe_fields(fresh.node(1).redis_address()), expected);

  const NodeProcess& joined = old.join();
  old.must({"cluster", "remove", "node1"});
  old.wait(1);
  check_same_keys(describe_fields(joined.redis_address()), expected);
}

TEST_CASE("a row gives its fields' deadlines beside its value") {
  const Cluster cluster(with_few_arcs(1));
  const std::string start = R"({"key":"h","type":"hash","value":{"1":"a","2":"b"})";
  const auto with = [&](const std::string& deadlines) {
    return start + R"(,"field_deadlines_ms":)" + deadlines + "}\n";
  };
  const std::string row = with(R"({"2":4000000000000})");
  cluster.must({"import", "-"}, row);
  check_failure(cluster.kvctl({"import", "-"}, with(R"({"3":4000000000000})")), 2, "'3' has a deadline, but no value");
  check_failure(cluster.kvctl({"import", "-"}, with(R"({"1":"soon"})")), 2, "no whole number");
  check_failure(cluster.kvctl({"import", "-"}, with("[1]")), 2, "must be an object");
  CHECK(cluster.must({"export"}) == row);

  cluster.must({"import", "-", "--no-ttl"}, row);
  CHECK(cluster.must({"export"}) == start + "}\n");
  cluster.must({"import", "-"}, with(R"({"1":1000})"));
  CHECK(cluster.must({"export"}) == R"({"key":"h","type":"hash","value":{"2":"b"}})"
                                    "\n");
  cluster.must({"import", "-"}, with(R"({"1":1000,"2":1000})"));
  CHECK(cluster.must({"export"}).empty());
}

TEST_CASE("a hash of Redis 7.4 or Valkey 9 is imported with the deadlines of its fields") {
  const auto [name, version] =
      GENERATE(table<std::string, std::string>({{"redis-server", "7.4"}, {"valkey-server", "9.1"}}));
  const std::optional<std::string> server = find_server(name, version);
  if (!server) SKIP("there is no " << name << ' ' << version);
  Cluster cluster(with_few_arcs(1));
  const SourceRedis redis({}, *server);
  RedisClient source(redis.address());
  fill_hashes(source);
  cluster.must({"import", redis.url()});
  check_same_keys(describe_fields(cluster.node(1).redis_address()), describe_fields(redis.address()));

  // This user may not ask for the time, so the copy goes by the time left.
  source.call({"ACL", "SETUSER", "reader", "on", ">word", "~*", "+@read"});
  cluster.must({"call", "FLUSHALL"});
  cluster.must({"import", redis.url("reader:word@")});
  const RedisReply times =
      RedisClient(cluster.node(1).redis_address()).call({"HPEXPIRETIME", "small", "FIELDS", "2", "name", "\xff"});
  CHECK(times.items.at(0).number() == -1);
  CHECK(std::abs(times.items.at(1).number() - kFarAway) < 10'000);
  source.call({"ACL", "SETUSER", "reader", "-hpttl"});
  check_failure(cluster.kvctl({"import", redis.url("reader:word@")}), 2, "NOPERM");
}

TEST_CASE("fields expire with nobody reading, also under the coordinator that takes over") {
  Cluster cluster(with_few_arcs(3));
  const Words replicas = cluster.replicas_of("{h}some");
  RedisClient redis(cluster.node(replicas[1]).redis_address());
  redis.call({"HSET", "{h}some", "f0", "v"});
  add_fields(redis, "{h}some", 1, 3, {"PX", "1500"});
  add_fields(redis, "{h}all", 0, 3, {"PX", "1500"});
  cluster.node(replicas[0]).kill();
  // Two commands have written it, and the third change can only be the sweep's.
  CHECK(eventually([&] { return revision_of(cluster, "{h}some") == "3"; }));
  CHECK(redis.ask({"HKEYS", "{h}some"}) == "*[$f0]");
  CHECK(eventually([&] { return redis.ask({"KEYS", "*"}) == "*[${h}some]"; }));
  cluster.node(replicas[0]).start();
  cluster.wait(3);
  CHECK(RedisClient(cluster.node(replicas[0]).redis_address()).ask({"HKEYS", "{h}some"}) == "*[$f0]");
}

TEST_CASE("a listener hears of the fields that expire with nobody reading, and of the end of their hash") {
  Cluster cluster(with_few_arcs(1));
  RedisClient redis(cluster.node(1).redis_address()), listener(cluster.node(1).redis_address());
  REQUIRE(redis.ask({"CONFIG", "SET", "notify-keyspace-events", "KA"}) == "+OK");
  listener.call({"SUBSCRIBE", "__keyspace@0__:h"});
  const auto next_events = [&](std::size_t count) {
    Words events;
    while (events.size() < count) events.push_back(listener.read().items.at(2).text);
    return events;
  };
  redis.call({"HSET", "h", "last", "v"});
  add_fields(redis, "h", 0, 200, {"PX", "20"});
  CHECK(next_events(4) == Words{"hset", "hset", "hexpire", "hexpired"});
  redis.call({"HPEXPIRE", "h", "20", "FIELDS", "1", "last"});
  CHECK(next_events(3) == Words{"hexpire", "hexpired", "del"});
}

TEST_CASE("many fields with one deadline are never seen after it, and are erased while the hash is in use") {
  constexpr int kFields = 10'000;
  Cluster cluster(with_few_arcs(3));
  RedisClient redis(cluster.node(1).redis_address());
  const std::string elsewhere = key_owned_by(cluster, cluster.replicas_of("h").back());
  add_fields(redis, "h", 0, kFields, {"EX", "3600"});
  redis.call({"HSET", "h", "stays", "0"});
  const auto bytes = [&] { return redis.call({"MEMORY", "USAGE", "h", "SAMPLES", "0"}).number(); };
  const std::int64_t full = bytes();
  Words expire{"HPEXPIRE", "h", "1", "FIELDS", std::to_string(kFields)};
  for (int i = 0; i < kFields; ++i) expire.push_back(fmt::format("f{}", i));
  REQUIRE(redis.call(expire).items.size() == kFields);
  const std::int64_t deadline = time_of(redis) + 1;
  REQUIRE(eventually([&] { return time_of(redis) > deadline; }));

  CHECK(cluster.must({"export"}) == R"({"key":"h","type":"hash","value":{"stays":"0"}})"
                                    "\n");
  CHECK(redis.pipeline({{"MULTI"}, {"GET", elsewhere}, {"HLEN", "h"}, {"HGET", "h", "f7"}, {"EXEC"}}).back() ==
        "*[$nil :1 $nil]");
  CHECK(redis.ask({"HSETNX", "h", "f9", "again"}) == ":1");
  std::int64_t count = 0;
  CHECK(eventually([&] {
    REQUIRE(redis.call({"HINCRBY", "h", "stays", "1"}).number() == ++count);
    return bytes() < full / 20;
  }));
  CHECK(redis.ask({"HMGET", "h", "f8", "f9"}) == "*[$nil $again]");
  CHECK(cluster.verify().divergent == 0);
}

}  // namespace
}  // namespace ringkv::test
