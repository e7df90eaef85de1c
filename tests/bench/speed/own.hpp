#pragma once

#include "tests/bench/speed/resp.hpp"
#include "tests/support/cluster.hpp"

// Load on ringkv itself.

namespace ringkv::bench {

// Through `kvctl bench`, with more of its options.
Figure run_bench(const test::Cluster& cluster, const std::string& workload, std::size_t in_flight,
                 const test::Words& more = {}, Duration time = run_time());
void load(const test::Cluster& cluster, const test::Words& shape = {});
// Every node's listener, with hot keys that different nodes own.
RespStore listeners_of(test::Cluster& cluster);

inline std::string at(const std::string& verb, std::size_t in_flight) {
  return fmt::format("{}, {} in flight", verb, in_flight);
}

}  // namespace ringkv::bench
