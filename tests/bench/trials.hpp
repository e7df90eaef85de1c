#pragma once

#include <cstdlib>
#include <map>
#include <thread>

#include "tests/support/catch.hpp"
#include "tests/support/cluster.hpp"
#include "tests/support/releases.hpp"

// What the benchmarks of whole clusters share.

namespace ringkv::test {

// That size, or the percentage of it in RINGKV_BENCH_PERCENT, which is for trying a benchmark out.
inline std::size_t scaled(std::size_t size) {
  const char* percent = std::getenv("RINGKV_BENCH_PERCENT");
  return percent == nullptr ? size : std::max<std::size_t>(size * std::stoul(percent) / 100, 1);
}

// Where the programs of each are.
inline std::map<std::string, std::filesystem::path> both_releases() {
  return {{"ringkv", program("")}, {"release 2", release2_programs()}};
}

inline Duration cpu_time_of(Cluster& cluster) {
  Duration total{};
  for (NodeProcess& node : cluster.nodes()) total += node.running() ? node.process().cpu_time() : 0s;
  return total;
}

// Until flushes and compactions are over.
inline void wait_for_quiet(Cluster& cluster) {
  REQUIRE(eventually([&] {
    const Duration before = cpu_time_of(cluster);
    std::this_thread::sleep_for(300ms);
    return cpu_time_of(cluster) - before < 25ms;
  }));
}

}  // namespace ringkv::test
