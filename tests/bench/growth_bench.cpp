#include <thread>

#include "tests/bench/keys.hpp"
#include "tests/bench/trials.hpp"
#include "tests/cluster/support/wire.hpp"

// What routine events cost on some data, and on ten times as much. This prints figures and judges none.

namespace ringkv::test {
namespace {

constexpr std::size_t kProbes = 1000, kMissed = 100, kExpiring = 2000, kCounts = 20, kRounds = 9;
constexpr std::size_t kSpareKeys = 10'000'000;  // Past those that fill the cluster.

struct Cost {
  double ms = 0, cpu_ms = 0, read_kib = 0;
};
using Costs = std::map<std::string, std::vector<Cost>>;

Cost spent_by(Cluster& cluster) {
  Cost total{.cpu_ms = Milliseconds(cpu_time_of(cluster)).count()};
  for (NodeProcess& node : cluster.nodes()) {
    if (node.running()) total.read_kib += static_cast<double>(node.process().bytes_read()) / kKiB;
  }
  return total;
}

// What the nodes have spent since `before`, and a second after the event, so that work which they put off counts too.
Cost measure(Cluster& cluster, Cost before, const std::function<void()>& event) {
  const Clock::time_point began = Clock::now();
  event();
  const Milliseconds took = Clock::now() - began;
  std::this_thread::sleep_for(1s);
  const Cost after = spent_by(cluster);
  return {took.count(), after.cpu_ms - before.cpu_ms, after.read_kib - before.read_kib};
}

// Until keys of every arc have been read from the survivors. The keys are absent, since the blocks of present ones
// would be a cost of the reads.
Cost takeover(Cluster& cluster, NodeProcess& victim) {
  Words keys;
  while (keys.size() < kProbes) keys.push_back("absent:" + std::to_string(keys.size()));
  Client client({cluster.addresses(), 60s});
  const auto read_all = [&] {
    for (const Result<Outcome>& result : client.get_many(keys)) REQUIRE(result);
  };
  read_all();
  victim.kill();
  return measure(cluster, spent_by(cluster), read_all);
}

// From when the node listens again until its own copy shows the writes.
Cost catch_up(Cluster& cluster, NodeProcess& absent) {
  const std::string value = "missed by " + absent.name;
  for_keys(cluster, kMissed, [&] { return Operation::put(value); });
  absent.start();
  return measure(cluster, spent_by(cluster), [&] {
    Wire wire(absent.address());
    for (std::size_t i = 0; i < kMissed; ++i) {
      REQUIRE(eventually([&] {
        const Result<Executed> read = expect<Executed>(wire.ask(StaleGet{key_number(i)}));
        return read && read->outcome.value == value;
      }));
    }
  });
}

// From the deadline, with nobody reading the keys.
Cost expiry(Cluster& cluster) {
  const auto expired = [&] {
    double total = 0;
    for (const NodeProcess& node : cluster.nodes()) total += node.metric("ringkv_expired_keys_total");
    return total;
  };
  const double goal = expired() + kExpiring;
  const WallTime deadline = std::chrono::ceil<std::chrono::milliseconds>(std::chrono::system_clock::now()) + 1500ms;
  for_keys(cluster, kExpiring, [&] { return Operation::put("brief", {}, Expiry::at(deadline)); }, kSpareKeys);
  std::this_thread::sleep_until(deadline);
  return measure(cluster, spent_by(cluster), [&] {
    REQUIRE(eventually([&] {
      std::this_thread::sleep_for(50ms);
      return expired() >= goal;
    }));
  });
}

Cost counts(Cluster& cluster, const NodeProcess& node, std::size_t keys) {
  Socket redis = Socket::connect(node.redis_address()).value();
  return measure(cluster, spent_by(cluster), [&] {
    for (std::size_t i = 0; i < kCounts; ++i) {
      redis.send("DBSIZE\r\n");
      REQUIRE(redis.receive(kPatience) == fmt::format(":{}\r\n", keys));
    }
  });
}

Costs costs_on(std::size_t keys) {
  Cluster cluster;
  write_keys(cluster, keys);
  Costs costs;
  const auto note = [&](const std::string& event, Cost cost) {
    fmt::print(stderr, "{}, on {} keys: {:.0f} ms\n", event, keys, cost.ms);
    costs[event].push_back(cost);
  };
  for (std::size_t trial = 0; trial < kRounds; ++trial) {
    NodeProcess& node = cluster.node(trial % 3 + 1);
    wait_for_quiet(cluster);
    note("A takeover", takeover(cluster, node));
    note(fmt::format("Catching up {} writes", kMissed), catch_up(cluster, node));
    cluster.wait(3);
    wait_for_quiet(cluster);
    note(fmt::format("Expiring {} keys", kExpiring), expiry(cluster));
    note(fmt::format("{} of DBSIZE", kCounts), counts(cluster, node, keys));
  }
  return costs;
}

std::string compare(std::vector<Cost> few, std::vector<Cost> many, double Cost::* figure) {
  for (std::vector<Cost>* trials : {&few, &many}) std::ranges::sort(*trials, {}, figure);
  const auto show = [&](const std::vector<Cost>& trials) {
    return fmt::format("{:.0f} ({:.0f} to {:.0f})", trials[kRounds / 2].*figure, trials.front().*figure,
                       trials.back().*figure);
  };
  return fmt::format("{}, {}: {:.2f} ×", show(few), show(many), many[kRounds / 2].*figure / few[kRounds / 2].*figure);
}

TEST_CASE("growth") {
  const std::size_t keys = scaled(100'000);
  const Costs few = costs_on(keys), many = costs_on(10 * keys);
  fmt::print("Medians of {} trials, on {} keys and on {}\n\n", kRounds, keys, 10 * keys);
  fmt::print("| Event | Time, ms | CPU of the nodes, ms | Read from files, KiB |\n|---|---|---|---|\n");
  for (const auto& [event, trials] : few) {
    fmt::print("| {} | {} | {} | {} |\n", event, compare(trials, many.at(event), &Cost::ms),
               compare(trials, many.at(event), &Cost::cpu_ms), compare(trials, many.at(event), &Cost::read_kib));
  }
}

}  // namespace
}  // namespace ringkv::test
