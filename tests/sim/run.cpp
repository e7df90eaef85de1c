#include "tests/sim/run.hpp"

#include <fmt/core.h>

#include "tests/sim/downgrade.hpp"
#include "tests/sim/mirror.hpp"
#include "tests/sim/nemesis.hpp"

namespace ringkv::sim {
namespace {

Shape any_shape(World& world, bool upgrades) {
  Shape shape;
  shape.nodes = world.one_of<std::size_t>({1, 2, 3, 3, 3, 3, 3, 4, 4, 4, 5, 5});
  shape.before_gate = upgrades || world.random.chance(0.12);
  if (shape.before_gate) shape.nodes = std::max<std::size_t>(shape.nodes, 2);
  shape.logs = any_logs_setting(world);
  shape.replicas = std::min(world.one_of({2U, 3U, 3U, 3U, 3U, 3U, 3U, 5U}), static_cast<std::uint32_t>(shape.nodes));
  shape.placement.vnodes = world.one_of({2U, 2U, 3U, 8U});
  shape.zones = world.one_of<std::size_t>({0, 0, 0, 3});
  shape.limits.chunk_keys = world.one_of({1U, 2U, 5U, 1024U});
  shape.limits.chunk_bytes = world.one_of({50U, 300U, 100'000U});
  shape.limits.receipts = world.one_of<std::size_t>({1, 2, 8, 64});
  shape.limits.receipt_age = world.one_of<Duration>({100ms, 2s, 30s});
  shape.limits.cache_bytes = world.one_of<std::size_t>({0, 2000, kMiB});
  shape.limits.apply_bytes = world.one_of<std::size_t>({1, 1000, kMiB});
  shape.limits.log_bytes = world.one_of<std::size_t>({500, 5000, kMiB});
  shape.limits.journal_bytes = world.one_of<std::size_t>({2000, 30'000, kMiB});
  shape.limits.budget_bytes = world.one_of<std::size_t>({100, 2000, Limits().budget_bytes});
  // A frame must hold a few chunks, and an answer with all of the ledger.
  if (shape.limits.chunk_bytes < 1000 && world.random.chance(0.2)) shape.limits.frame_bytes = 512 * kKiB;
  shape.serves_redis = true;
  return shape;
}

void build(Cluster& cluster, bool upgrades) {
  World& world = cluster.world;
  cluster.fabric.weather.latency = world.one_of<Duration>({100us, 100us, 1ms, 10ms});
  cluster.launch(any_shape(world, upgrades));
  for (Machine& machine : cluster.machines) {
    machine.kill();
    machine.shards = 1 + world.random.below(3);
    machine.disk.health.cache_hit_chance = world.one_of({0.0, 0.8, 1.0});
    machine.wake = {20us, world.one_of({0.0, 0.02}), 10ms};
    machine.start();
  }
  cluster.found();
}

void torment(Cluster& cluster, bool upgrades) {
  World& world = cluster.world;
  cluster.redis.stops_are_planned = world.random.chance(0.08);
  Workload workload(cluster, upgrades);
  Nemesis nemesis(cluster, workload);
  if (upgrades) {
    world.count(Fault::kUpgrade, "all");
    downgrade(cluster, workload.keys(), world.random.chance(0.5));
  }
  workload.start();
  std::optional<Mirror> mirror;
  if (world.random.chance(0.3)) mirror.emplace(cluster).start();
  nemesis.start();
  world.run_for(world.one_of<Duration>({4s, 10s, 20s}));
  workload.stop();
  // A wrong answer explains more than the trouble that may follow from it.
  cluster.check_history();
  nemesis.heal();
  workload.check_queues();
  workload.check_listeners();
  if (mirror) mirror->check();
  cluster.check_convergence();
  cluster.check_clean();
  workload.check_progress();
  cluster.check_history();
  for (Client& client : cluster.clients) client.kill();
  cluster.check_connections_closed();
  if (world.random.chance(0.2)) cluster.check_repair();
}

}  // namespace

Verdict run(const RunOptions& options) {
  Cluster cluster(options);
  const bool upgrades = cluster.world.random.chance(0.15);
  build(cluster, upgrades);
  if (!cluster.world.failure()) torment(cluster, upgrades);
  Verdict verdict{cluster.world.tally, cluster.world.failure()};
  if (verdict.failure) {
    *verdict.failure += fmt::format("{}{}", verdict.failure->ends_with('\n') ? "" : "\n", replay_command(options));
  }
  return verdict;
}

std::string replay_command(const RunOptions& options) {
  return fmt::format("tests/run.sh sim --seed {}{}", options.seed,
                     options.without ? " --without " + name_of(*options.without) : "");
}

}  // namespace ringkv::sim
