#include "tests/redis/cache_load.hpp"

#include <fmt/core.h>

#include "client/kvctl/bench/zipf.hpp"

namespace ringkv::test {
namespace {

constexpr std::uint64_t kLooks = 50;

kvctl::Zipf zipf_of(const CacheLoad& load) { return kvctl::Zipf(5 * load.bound / load.value_bytes); }

std::uint64_t batches_of(const CacheLoad& load) { return load.passes * load.bound / load.value_bytes / load.batch; }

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
  const kvctl::Zipf zipf = zipf_of(load);
  Random random(1);
  const std::string value(load.value_bytes, 'v');
  const std::uint64_t batches = batches_of(load);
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

CacheRun run_exact_lru(const CacheLoad& load, std::uint64_t keys) {
  const kvctl::Zipf zipf = zipf_of(load);
  Random random(1);
  std::vector<std::uint64_t> cached;  // The latest last.
  CacheRun run;
  for (std::uint64_t batch = 0; batch < batches_of(load); ++batch) {
    std::vector<std::uint64_t> ranks;
    while (ranks.size() < load.batch) ranks.push_back(zipf.draw(random));
    if (batch >= batches_of(load) / 2) {
      run.reads += ranks.size();
      for (const std::uint64_t rank : ranks) run.hits += std::ranges::count(cached, rank);
    }
    for (const std::uint64_t rank : ranks) {
      std::erase(cached, rank);
      cached.push_back(rank);
      if (cached.size() > keys) cached.erase(cached.begin());
    }
  }
  return run;
}

}  // namespace ringkv::test
