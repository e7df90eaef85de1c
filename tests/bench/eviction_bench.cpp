#include <fmt/core.h>

#include <cstdlib>

#include "tests/redis/cache_load.hpp"
#include "tests/redis/oracle.hpp"

// A cache bounded at RINGKV_MIB (100) takes ten times that of Zipfian reads beside a job queue, on three nodes, and
// then a real Redis does. RINGKV_LOGS is the setting `logs`.

namespace ringkv::test {
namespace {

// With a maxmemory at which it holds that many keys. It also counts its own overhead, so the same number would give it
// the smaller cache.
CacheRun run_cache_on_redis(const CacheLoad& load, std::uint64_t keys) {
  const Oracle redis;
  RedisClient client(redis.address());
  const char* fill = "for i = 1, ARGV[1] do redis.call('SET', string.format('page:%09d', i), ARGV[2]) end";
  client.call({"EVAL", fill, "0", std::to_string(keys), std::string(load.value_bytes, 'v')});
  const std::string bound = client.info("memory", "used_memory");
  client.pipeline({{"FLUSHALL"}, {"CONFIG", "SET", "maxmemory", bound, "maxmemory-policy", "allkeys-lru"}});
  return run_cache(redis.address(), load, false);
}

}  // namespace

TEST_CASE("cache") {
  const char *mib = std::getenv("RINGKV_MIB"), *logs = std::getenv("RINGKV_LOGS");
  const CacheLoad load{.bound = (mib != nullptr ? std::stoull(mib) : 100) * kMiB, .batch = 100};
  Cluster cluster;
  cluster.must({"cluster", "set", "logs", logs != nullptr ? logs : "auto"});
  cluster.must({"cluster", "set", "eviction", "allkeys-lru", "--db", "0"});
  cluster.must({"cluster", "set", "max-data", std::to_string(load.bound), "--db", "0"});
  const auto start = std::chrono::steady_clock::now();
  const CacheRun own = run_cache(cluster.node(1).redis_address(), load, true);
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
  const CacheRun redis = run_cache_on_redis(load, own.most_keys);

  const auto share = [&load](std::uint64_t bytes) {
    return 100.0 * static_cast<double>(bytes) / static_cast<double>(load.bound);
  };
  fmt::print("ringkv: {:.1f}% hits, {} to {} keys, at most {:.1f}% of the bound, {} jobs, in {:.1f} s\n",
             100 * own.hit_rate(), own.least_keys, own.most_keys, share(own.most_used), own.jobs, took.count());
  fmt::print("Redis:  {:.1f}% hits, {} to {} keys\n", 100 * redis.hit_rate(), redis.least_keys, redis.most_keys);
  CHECK(share(own.most_used) < 110);
  CHECK(share(own.least_keys * load.value_bytes) > 90);
  CHECK(own.hit_rate() > redis.hit_rate() - 0.05);
  CHECK(has_all_jobs(cluster.node(2).redis_address(), own.jobs));
}

}  // namespace ringkv::test
