#include <fmt/core.h>

#include <algorithm>

#include "tests/support/catch.hpp"
#include "tests/support/cluster.hpp"

// BullMQ on three nodes, beside one Redis that syncs each write. It prints figures and judges none.

namespace ringkv::test {
namespace {

double jobs_per_second(const std::string& address, const std::string& queue) {
  const std::string modules = RINGKV_NODE_MODULES;
  return std::stod(must_run({"env", "NODE_PATH=" + modules, "REDIS_URL=redis://" + address, "node",
                             source_file("tests/apps/npm/bullmq_rate.js"), queue, "4"}));
}

double on_ringkv(const std::string& queue) {
  Cluster cluster;
  jobs_per_second(cluster.node(1).redis_address(), queue);  // For it to gather its logs.
  return jobs_per_second(cluster.node(1).redis_address(), queue);
}

double on_redis(const std::string& queue) {
  const TempDir directory;
  const Port port = Port::any();
  const Process server({"redis-server", "--save", "", "--appendonly", "yes", "--appendfsync", "always", "--bind",
                        "127.0.0.1", "--port", port.text(), "--dir", directory.path()});
  REQUIRE(eventually([&] { return run({"redis-cli", "-p", port.text(), "PING"}).out == "PONG\n"; }));
  return jobs_per_second(port.address(), queue);
}

TEST_CASE("jobs") {
  for (const std::string queue : {"numbers", "{numbers}"}) {
    std::vector<double> ours, theirs;
    while (ours.size() < 3) {
      ours.push_back(on_ringkv(queue));
      theirs.push_back(on_redis(queue));
    }
    std::ranges::sort(ours);
    std::ranges::sort(theirs);
    fmt::print("{}: {:.0f} jobs a second, and on Redis {:.0f}: {:.2f} ×\n", queue, ours[1], theirs[1],
               ours[1] / theirs[1]);
  }
}

}  // namespace
}  // namespace ringkv::test
