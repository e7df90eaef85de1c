#include <fmt/core.h>

#include <csignal>
#include <cstdlib>

#include "tests/cluster/support/preload.hpp"
#include "tests/cluster/support/volatile_disk.hpp"
#include "tests/cluster/support/volumes.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

std::uint64_t number_in(const char* variable, std::uint64_t otherwise) {
  const char* given = std::getenv(variable);
  return given != nullptr ? std::stoull(given) : otherwise;
}

struct OnVolatileDisks {
  OnVolatileDisks(std::size_t nodes, const Words& flags)
      : cluster({.nodes = nodes,
                 .node_flags = flags,
                 .init_flags = {"--vnodes", "16"},
                 .prepare = [this](NodeProcess& node) { disks.emplace_back(node); }}) {}

  void cut_all(Random& random) {
    kill_at_once(cluster);
    for (VolatileDisk& disk : disks) disk.cut_power(random);
  }

  std::deque<VolatileDisk> disks;
  Cluster cluster;
};

// Keeps putting values that fill several sectors, half of them with zeros.
class BulkyWriter {
 public:
  BulkyWriter(const Cluster& cluster, Random random)
      : thread_([this, addresses = cluster.addresses(), random](const std::stop_token& stop) mutable {
          Client client({addresses, 60s});
          for (int i = 0; !stop.stop_requested(); ++i) {
            const std::string key = fmt::format("bulky:{}", i);
            std::string value = random_text(random, 1 + random.below(4 * kKiB));
            if (random.chance(0.5)) value.append(random.below(4 * kKiB), '\0');
            if (client.put(key, value)) acknowledged_[key] = std::move(value);
            std::this_thread::sleep_for(5ms);
          }
        }) {}

  Pairs finish() {
    thread_ = {};
    return std::move(acknowledged_);
  }

 private:
  Pairs acknowledged_;
  std::jthread thread_;
};

TEST_CASE("every acknowledged write survives power cuts of one node and of all, under load and as they start") {
  constexpr std::uint64_t kSyncsOfAStart = 40, kSyncsUnderLoad = 400;
  const std::uint64_t seed = number_in("RINGKV_POWER_SEED", 1), rounds = number_in("RINGKV_POWER_CUTS", 8);
  CAPTURE(seed);
  Random random(seed);
  OnVolatileDisks machines(3, {"--set", "storage.memory=64MiB"});
  Cluster& cluster = machines.cluster;
  Workload workload(cluster, {.timeout = 60s, .seed = seed});
  BulkyWriter bulky(cluster, Random(seed));

  for (std::uint64_t round = 0; round < rounds; ++round) {
    const std::size_t victim = random.below(3);
    const std::uint64_t sync = 1 + random.below(random.chance(0.5) ? kSyncsOfAStart : kSyncsUnderLoad);
    CAPTURE(round, victim, sync);
    NodeProcess& node = cluster.node(victim + 1);
    // Once at whatever it is doing, and then with data that is sure to be written and not yet synced.
    if (random.chance(0.2)) CHECK(node.stop() == 0);
    machines.disks[victim].cut_power(random);
    const Words launcher = std::exchange(node.launcher, node.launcher + die_at_sync(static_cast<int>(sync)));
    node.launch();
    REQUIRE(node.wait().exit_code == 128 + SIGKILL);
    node.launcher = launcher;
    round % 2 == 0 ? machines.cut_all(random) : machines.disks[victim].cut_power(random);

    for (NodeProcess& each : cluster.nodes()) each.start();
    cluster.wait(3);
    workload.advance(20);
  }
  CHECK(count_unreadable(cluster, bulky.finish()) == 0);
  workload.finish();
  CHECK(cluster.status().epoch == 1);  // So no node has lost its directory, and come back as another.
  check_verified(cluster);
}

TEST_CASE("the same power cuts lose acknowledged writes with storage.sync off, but leave a node that starts") {
  constexpr int kMostCuts = 20;
  Random random(1);
  OnVolatileDisks machines(1, {"--set", "storage.sync=false"});
  Cluster& cluster = machines.cluster;
  std::size_t lost = 0;
  for (int cut = 0; cut < kMostCuts && lost == 0; ++cut) {
    const Pairs written = fill(cluster, 200 + cut);
    machines.cut_all(random);
    cluster.node(1).start();
    cluster.wait(1);
    lost = count_unreadable(cluster, written);
  }
  CHECK(lost > 0);
  check_verified(cluster);
}

}  // namespace
}  // namespace ringkv::test
