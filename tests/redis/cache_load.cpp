#include "tests/redis/cache_load.hpp"

#include <fmt/core.h>

#include "client/kvctl/bench/zipf.hpp"
#include "tests/redis/oracle.hpp"

namespace ringkv::test {
namespace {

constexpr std::uint64_t kLooks = 50;

std::string key_of(std::uint64_t rank) { return fmt::format("page:{:09}", rank); }

void must_set(RedisClient& client, const std::vector<Words>& sets) {
  for (const std::string& reply : client.pipeline(sets)) {
    if (reply != "+OK") throw std::runtime_error("SET said " + reply);
  }
}

std::uint64_t used_memory(RedisClient& client) { return std::stoull(client.info("memory", "used_memory")); }

}  // namespace

CacheRun run_cache(const std::string& address, const CacheLoad& load, bool queues) {
  RedisClient cache(address), queue(address);
  queue.call({"SELECT", "1"});
  const kvctl::Zipf zipf(5 * load.bound / load.value_bytes);
  Random random(1);
  const std::string value(load.value_bytes, 'v');
  const std::uint64_t batches = 10 * load.bound / load.value_bytes / load.batch;
  CacheRun run;
  for (std::uint64_t batch = 0; batch < batches; ++batch) {
    std::vector<Words> gets, sets;
    while (gets.size() < load.batch) gets.push_back({"GET", key_of(zipf.draw(random))});
    const Words found = cache.pipeline(gets);
    for (std::size_t i = 0; i < gets.size(); ++i) {
      if (found[i] == "$nil") sets.push_back({"SET", gets[i][1], value});
    }
    must_set(cache, sets);
    if (queues && queue.call({"RPUSH", "jobs", std::to_string(run.jobs++)}).type != ':')
      throw std::runtime_error("a job was refused");
    if (batch < batches / 2) continue;
    run.reads += gets.size();
    run.hits += gets.size() - sets.size();
    if (batch % (batches / 2 / kLooks + 1) != 0) continue;
    const auto keys = static_cast<std::uint64_t>(cache.call({"DBSIZE"}).number());
    run.least_keys = std::min(run.least_keys, keys);
    run.most_keys = std::max(run.most_keys, keys);
    run.most_used = std::max(run.most_used, used_memory(cache));
  }
  return run;
}

bool has_all_jobs(const std::string& address, std::uint64_t jobs) {
  RedisClient queue(address);
  queue.call({"SELECT", "1"});
  const RedisReply all = queue.call({"LRANGE", "jobs", "0", "-1"});
  for (std::size_t i = 0; i < all.items.size(); ++i) {
    if (all.items[i].text != std::to_string(i)) return false;
  }
  return all.items.size() == jobs;
}

// Its maxmemory also counts its own overhead, and the same number would give it the smaller cache.
CacheRun run_cache_on_redis(const CacheLoad& load, std::uint64_t keys) {
  const Oracle redis;
  RedisClient client(redis.address());
  for (std::uint64_t rank = 0; rank < keys;) {
    std::vector<Words> sets;
    for (; sets.size() < load.batch && rank < keys; ++rank)
      sets.push_back({"SET", key_of(rank), std::string(load.value_bytes, 'v')});
    must_set(client, sets);
  }
  const std::string bound = std::to_string(used_memory(client));
  client.pipeline({{"FLUSHALL"}, {"CONFIG", "SET", "maxmemory", bound, "maxmemory-policy", "allkeys-lru"}});
  return run_cache(redis.address(), load, false);
}

}  // namespace ringkv::test
