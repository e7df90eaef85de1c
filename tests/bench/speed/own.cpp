#include "tests/bench/speed/own.hpp"

#include <nlohmann/json.hpp>

namespace ringkv::bench {

using test::Words;
using test::operator+;

namespace {

Words with_key_count(const Words& options) {
  return std::ranges::count(options, "--keys") > 0 ? options : options + Words{"--keys", std::to_string(key_count())};
}

}  // namespace

Figure run_bench(const test::Cluster& cluster, const std::string& workload, std::size_t in_flight, const Words& more,
                 Duration time) {
  const Words command{"bench", "--json", "--no-load", "--workload", workload};
  const Words size{"--in-flight", std::to_string(in_flight), "--duration", fmt::format("{}ms", time / 1ms)};
  const auto json = nlohmann::json::parse(cluster.must(command + size + with_key_count(more)));
  if (json.at("errors") != 0) fmt::print("{} errors in a run of {}\n", json.at("errors").get<int>(), workload);
  return {json.at("ops_per_second"), json.at("p50_ms"), json.at("p99_ms")};
}

void load(const test::Cluster& cluster, const Words& shape) {
  const Words command{"bench", "--workload", "get", "--duration", "1s", "--timeout", "60s"};
  test::must_run(cluster.kvctl_command(command + with_key_count(shape)), "", 20min);
}

RespStore listeners_of(test::Cluster& cluster) {
  RespStore store;
  for (const test::NodeProcess& node : cluster.nodes()) store.addresses.push_back(node.redis_address());
  while (cluster.replicas_of(store.hot_list).front() == cluster.replicas_of(store.hot_set).front())
    store.hot_list += '+';
  return store;
}

}  // namespace ringkv::bench
