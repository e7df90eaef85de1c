#pragma once

#include <string>

#include "tests/redis/client.hpp"

// A cache beside a job queue, for the test of bounds and for its benchmark.

namespace ringkv::test {

struct CacheLoad {
  std::uint64_t bound = 0;    // The keys weigh five times as much,
  std::uint64_t passes = 10;  // and it reads so many times as much.
  std::size_t value_bytes = 1000;
  std::size_t batch = 50;  // Of commands in a pipeline.
};

struct CacheRun {
  std::uint64_t reads = 0, hits = 0;                     // Once the cache has had time to fill.
  std::uint64_t jobs = 0;                                // They are numbered from 0, in the list "jobs" of database 1.
  std::uint64_t least_keys = UINT64_MAX, most_keys = 0;  // In the cache, from then on.
  std::uint64_t most_used = 0;                           // As INFO has it.

  [[nodiscard]] double hit_rate() const { return static_cast<double>(hits) / static_cast<double>(reads); }
};

// Reads Zipfian keys of database 0, the same each time, and sets those that it misses. With `queues` it also pushes
// jobs.
CacheRun run_cache(const std::string& address, const CacheLoad& load, bool queues);
// Whether the queue has just those, in order.
[[nodiscard]] bool has_all_jobs(const std::string& address, std::uint64_t jobs);
// The same reads, on a cache of so many keys that always evicts the one that was used least recently.
[[nodiscard]] CacheRun run_exact_lru(const CacheLoad& load, std::uint64_t keys);

}  // namespace ringkv::test
