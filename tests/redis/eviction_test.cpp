// Which keys go under a bound, and who hears of it.

#include <set>

#include "tests/redis/cache_load.hpp"

namespace ringkv::test {
namespace {

const std::string kValue(1000, 'v');

// The words, with each number below `count` in turn after the second.
std::vector<Words> for_keys(int count, const Words& words) {
  std::vector<Words> commands(count, words);
  for (int i = 0; i < count; ++i) commands[i][1] += std::to_string(i);
  return commands;
}

void must_set(RedisClient& client, const std::string& prefix, int count, const Words& options = {}) {
  REQUIRE(client.pipeline(for_keys(count, Words{"SET", prefix, kValue} + options)) == Words(count, "+OK"));
}

std::size_t count_of(RedisClient& client, const std::string& prefix) {
  return client.call({"KEYS", prefix + "*"}).items.size();
}

std::uint64_t used(RedisClient& client) { return std::stoull(client.info("memory", "used_memory")); }

// Of 400 keys, a hundred each of "rare" and "hot" that last, and of "soon" and "late" that expire. "hot" and "late" are
// used more often, and "rare" and "soon" more recently.
void fill(RedisClient& client) {
  client.pipeline({{"CONFIG", "SET", "maxmemory", "0"}, {"FLUSHALL"}});
  must_set(client, "hot", 100);
  must_set(client, "late", 100, {"EX", "9000"});
  for (const char* prefix : {"hot", "late"}) client.pipeline(for_keys(100, {"STRLEN", prefix}));
  must_set(client, "soon", 100, {"EX", "1000"});
  must_set(client, "rare", 100);
}

}  // namespace

TEST_CASE("A cache stays at its bound beside a job queue that loses nothing, and hits as an exact LRU would") {
  const std::string scope = GENERATE("database", "cluster");
  CAPTURE(scope);
  const CacheLoad load{.bound = 100 * kKiB, .passes = 6, .value_bytes = 250, .batch = 25};
  Cluster cluster({.node_flags = {"--threads", scope == "cluster" ? "2" : "1"}});
  cluster.must({"cluster", "set", "logs", scope == "cluster" ? "gathered" : "spread"});
  cluster.must({"cluster", "set", "eviction", "noeviction", "--db", "1"});
  cluster.must({"cluster", "set", "eviction", "allkeys-lru"});
  cluster.must(Words{"cluster", "set", "max-data", "100KiB"} + (scope == "cluster" ? Words{} : Words{"--db", "0"}));

  const CacheRun run = run_cache(cluster.node(1).redis_address(), load, true);
  constexpr std::uint64_t kKeyBytes = 14 + 250 + 10;
  CHECK(run.most_keys * kKeyBytes < load.bound * 11 / 10);
  CHECK(run.least_keys * kKeyBytes > load.bound * 9 / 10);
  CHECK(run.most_used < load.bound * 11 / 10);
  CHECK(has_all_jobs(cluster.node(2).redis_address(), run.jobs));
  CHECK(run.hit_rate() > run_exact_lru(load, run.most_keys).hit_rate() - 0.05);
}

TEST_CASE("Each policy evicts its own kind of key, and raises an event for each") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address());
  client.call({"CONFIG", "SET", "notify-keyspace-events", "Ee"});
  const std::map<std::string, std::set<std::string>> losers{
      {"allkeys-lru", {"hot"}},   {"allkeys-lfu", {"soon"}},  {"allkeys-random", {"hot", "late", "soon", "rare"}},
      {"volatile-lru", {"late"}}, {"volatile-lfu", {"soon"}}, {"volatile-random", {"late", "soon"}},
      {"volatile-ttl", {"soon"}}};
  for (const auto& [policy, expected] : losers) {
    CAPTURE(policy);
    fill(client);
    RedisClient listener(cluster.node(1).redis_address());
    listener.call({"SUBSCRIBE", "__keyevent@0__:evicted"});
    client.call({"CONFIG", "RESETSTAT"});
    const std::uint64_t bound = used(client) * 17 / 20;
    REQUIRE(client.ask({"CONFIG", "SET", "maxmemory", std::to_string(bound), "maxmemory-policy", policy}) == "+OK");
    REQUIRE(eventually([&] { return used(client) <= bound; }));
    CHECK(used(client) > bound * 19 / 20);

    const std::int64_t evicted = 400 - client.call({"DBSIZE"}).number();
    CHECK(client.info("stats", "evicted_keys") == std::to_string(evicted));
    std::set<std::string> lost;
    for (std::int64_t i = 0; i < evicted; ++i) {
      const std::string key = listener.read().items.at(2).text;
      CHECK(client.ask({"EXISTS", key}) == ":0");
      lost.insert(key.substr(0, key.find_first_of("0123456789")));
    }
    CHECK(lost == expected);
  }
}

TEST_CASE("Nothing is evicted unless a bound and a policy both ask for it") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address()), other(cluster.node(1).redis_address());
  other.call({"SELECT", "2"});
  cluster.must({"cluster", "set", "eviction", "allkeys-lru"});
  cluster.must({"cluster", "set", "eviction", "volatile-lru", "--db", "2"});
  cluster.must({"cluster", "set", "max-data", "50KiB", "--db", "2"});
  must_set(client, "free", 200);
  must_set(other, "soon", 20, {"EX", "1000"});

  // A volatile policy has no more to give once the keys with deadlines are gone.
  CHECK(other.pipeline(for_keys(100, {"SET", "kept", kValue})).back().starts_with("-OOM "));
  CHECK(count_of(other, "soon") == 0);
  const std::size_t kept = count_of(other, "kept");
  CHECK((kept >= 50 && kept <= 55));
  CHECK(count_of(client, "free") == 200);

  cluster.must({"cluster", "set", "eviction", "noeviction", "--db", "2"});
  cluster.must({"cluster", "set", "max-data", "10KiB"});
  CHECK(eventually([&] { return count_of(client, "free") == 0; }));
  CHECK(client.ask({"SET", "k", "v"}).starts_with("-OOM "));
  CHECK(count_of(other, "kept") == kept);

  cluster.must({"cluster", "set", "eviction", "default", "--db", "2"});
  CHECK(client.ask({"SET", "k", "v"}) == "+OK");
  CHECK(eventually([&] { return count_of(other, "kept") <= 10; }));
}

TEST_CASE("An evicted key is invalidated, and aborts a transaction that watches it") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address()), tracker(cluster.node(1).redis_address());
  client.pipeline({{"SADD", "k", kValue}, {"WATCH", "k"}});
  tracker.pipeline({{"HELLO", "3"}, {"CLIENT", "TRACKING", "ON"}, {"SCARD", "k"}});
  client.call({"CONFIG", "SET", "maxmemory", "500", "maxmemory-policy", "allkeys-random"});
  CHECK(tracker.read().show() == ">[$invalidate *[$k]]");
  CHECK(client.pipeline({{"MULTI"}, {"SCARD", "k"}, {"EXEC"}}).back() == "*nil");
  CHECK(used(client) == 0);
  CHECK(cluster.node(1).metric("ringkv_evicted_keys_total") == 1);
}

TEST_CASE("Keys that have left the cache are still evicted in the order of their use") {
  Cluster cluster({.nodes = 1, .node_flags = {"--set", "storage.memory=64MiB"}});
  RedisClient client(cluster.node(1).redis_address());
  const std::string large(16'000, 'v');
  client.call({"CONFIG", "SET", "maxmemory", "1gb", "maxmemory-policy", "allkeys-lru"});
  for (const char* prefix : {"first", "second", "third", "fourth"})
    client.pipeline(for_keys(400, {"SET", prefix, large}));
  const std::uint64_t bound = used(client) * 17 / 20;
  client.call({"CONFIG", "SET", "maxmemory", std::to_string(bound)});
  REQUIRE(eventually([&] { return used(client) <= bound; }));
  CHECK(count_of(client, "first") < 200);
  CHECK(count_of(client, "fourth") == 400);
}

}  // namespace ringkv::test
