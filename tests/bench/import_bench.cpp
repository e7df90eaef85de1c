#include <fmt/core.h>

#include "tests/bench/trials.hpp"
#include "tests/carry/source_redis.hpp"

// A snapshot of a million small keys, and one of ten million, into three nodes. It fails unless the first takes at most
// 8 times as long as Redis takes to load it, and the second about ten times as long as the first, in the same memory.

namespace ringkv::test {
namespace {

using Seconds = std::chrono::duration<double>;

struct Figures {
  Seconds redis{}, ringkv{};
  std::uint64_t memory = 0;  // Of kvctl, at its peak.
};

// Zero if it has just ended.
std::uint64_t peak_memory(const Process& process) try {
  return process.memory_bytes("VmHWM");
} catch (const std::exception&) {
  return 0;
}

Figures measure_import(std::size_t keys) {
  const TempDir saved;
  Figures figures;
  {
    const SourceRedis redis({"--dir", saved.path(), "--enable-debug-command", "yes"});
    RedisClient source(redis.address());
    REQUIRE(source.pipeline({{"DEBUG", "POPULATE", std::to_string(keys)}, {"SAVE"}}).at(1) == "+OK");
  }
  {
    const auto began = std::chrono::steady_clock::now();
    const SourceRedis loaded({"--dir", saved.path()});
    figures.redis = std::chrono::steady_clock::now() - began;
  }
  Cluster cluster;
  const auto began = std::chrono::steady_clock::now();
  Process kvctl(cluster.kvctl_command({"import", saved.path() / "dump.rdb"}));
  REQUIRE(eventually(
      [&] {
        if (kvctl.exit_code()) return true;
        figures.memory = std::max(figures.memory, peak_memory(kvctl));
        return false;
      },
      1h));
  figures.ringkv = std::chrono::steady_clock::now() - began;
  REQUIRE(kvctl.wait().exit_code == 0);
  REQUIRE(RedisClient(cluster.node(1).redis_address()).ask({"DBSIZE"}) == fmt::format(":{}", keys));
  fmt::print("{} keys: Redis loads them in {:.2f} s, and kvctl imports them in {:.2f} s ({:.1f} times) and {} MiB\n",
             keys, figures.redis.count(), figures.ringkv.count(), figures.ringkv / figures.redis, figures.memory >> 20);
  return figures;
}

TEST_CASE("snapshot") {
  const Figures small = measure_import(scaled(1'000'000)), large = measure_import(scaled(10'000'000));
  CHECK(small.ringkv <= 8 * small.redis);
  CHECK(large.ringkv <= 13 * small.ringkv);
  CHECK(large.memory <= small.memory + small.memory / 4);
}

}  // namespace
}  // namespace ringkv::test
