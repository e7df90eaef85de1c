#include <fmt/core.h>

#include <atomic>
#include <latch>
#include <thread>

#include "ringkv/client.hpp"
#include "tests/bench/keys.hpp"
#include "tests/bench/trials.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/slow_disk.hpp"
#include "tests/support/catch.hpp"

// What faults, deletes and idleness cost three nodes with default settings. These print figures and judge none.

namespace ringkv::test {
namespace {

constexpr int kTrials = 10;
constexpr std::size_t kKeys = 1'000'000;

void print_waits(const std::string& title, std::vector<double> waits) {
  std::ranges::sort(waits);
  const double median = (waits[(waits.size() - 1) / 2] + waits[waits.size() / 2]) / 2;
  fmt::print("{}: median {:.1f} ms, from {:.1f} to {:.1f} in {} trials\n", title, median, waits.front(), waits.back(),
             waits.size());
}

// Keeps 64 puts in flight.
class PutLoad {
 public:
  struct Figures {
    double longest_ms = 0;
    std::size_t errors = 0;
  };

  explicit PutLoad(const Cluster& cluster) : client_({cluster.addresses()}) {
    for (int i = 0; i < kInFlight; ++i) send();
  }

  // The figures cover the puts that end from now on.
  void begin_measuring() { measuring_ = true; }
  Figures stop() {
    stopping_ = true;
    stopped_.wait();
    return figures_;
  }

 private:
  static constexpr int kInFlight = 64;

  void send() {
    client_.execute_async(key_number(sent_++ % 200'000), Operation::put(std::string(kValueBytes, 'v')),
                          [this, start = Clock::now()](const Result<Outcome>& result) {
                            const double wait = Milliseconds(Clock::now() - start).count();
                            if (measuring_) figures_.longest_ms = std::max(figures_.longest_ms, wait);
                            if (!result) ++figures_.errors;
                            stopping_ ? stopped_.count_down() : send();
                          });
  }

  std::atomic<std::uint64_t> sent_ = 0;
  std::atomic<bool> measuring_ = false, stopping_ = false;
  std::latch stopped_{kInFlight};
  Figures figures_;
  Client client_;
};

// Of the fullest node, in blocks, so that space set aside counts too.
double disk_mib(Cluster& cluster) {
  double most = 0;
  for (const NodeProcess& node : cluster.nodes()) {
    most = std::max(most, std::stod(run({"du", "-sk", node.data_dir}).out) / 1024);
  }
  return most;
}

// Each node is the victim twice, and the groupings take turns.
TEST_CASE("failover") {
  const std::string fault = GENERATE("no fault", "SIGKILL", "SIGSTOP");
  std::map<std::string, std::vector<double>> waits;
  for (std::size_t trial = 0; trial < scaled(fault == "no fault" ? 3 : 6); ++trial) {
    for (const std::string grouping : {"spread", "gathered"}) {
      Cluster cluster;
      cluster.must({"cluster", "set", "logs", grouping});
      PutLoad load(cluster);
      std::this_thread::sleep_for(700ms);
      load.begin_measuring();
      if (fault == "SIGKILL") cluster.node(trial % 3 + 1).kill();
      if (fault == "SIGSTOP") cluster.node(trial % 3 + 1).freeze();
      std::this_thread::sleep_for(700ms);
      const PutLoad::Figures figures = load.stop();
      CHECK(figures.errors == 0);
      waits[grouping].push_back(figures.longest_ms);
    }
  }
  for (const auto& [grouping, each] : waits) {
    print_waits(fmt::format("Longest wait of 64 puts in flight, {}, {}", fault, grouping), each);
  }
}

TEST_CASE("slow-disk") {
  for (const auto& [release, programs] : both_releases()) {
    fmt::print("Of 60 writes in a row, {} wait for one node's syncs of 300 ms, {}\n",
               SlowDiskCluster(programs).writes_that_wait(60), release);
  }
}

TEST_CASE("backup") {
  const Cluster cluster;
  write_keys(cluster, 200'000);
  std::array<std::vector<double>, 2> waits;
  for (int trial = 0; trial < 2 * kTrials; ++trial) {
    PutLoad load(cluster);
    std::this_thread::sleep_for(500ms);
    load.begin_measuring();
    if (trial % 2 == 0) std::this_thread::sleep_for(1s);
    if (trial % 2 == 1) fmt::print("{}", cluster.kvctl({"backup", cluster.dir().path() / "backup"}).err);
    const PutLoad::Figures figures = load.stop();
    CHECK(figures.errors == 0);
    waits.at(trial % 2).push_back(figures.longest_ms);
  }
  print_waits("Longest wait of 64 puts in flight, in a second with no backup", waits[0]);
  print_waits("Longest wait of 64 puts in flight, during a backup", waits[1]);
}

TEST_CASE("one-off") {
  const std::string fault = GENERATE("SIGKILL", "SIGSTOP");
  for (const int victim : {1, 2, 3}) {
    std::vector<double> waits;
    for (int trial = 0; trial < kTrials; ++trial) {
      Cluster cluster;
      NodeProcess& node = cluster.node(victim);
      const Words put{
          program("kvctl"), "--nodes", cluster.address_list(), "put", key_owned_by(cluster, node.name), "v"};
      must_run(put);
      fault == "SIGKILL" ? node.kill() : node.freeze();
      const Clock::time_point start = Clock::now();
      must_run(put);
      waits.push_back(Milliseconds(Clock::now() - start).count());
    }
    print_waits(fmt::format("kvctl put, {} of the owner, number {} of --nodes", fault, victim), waits);
  }
}

TEST_CASE("deletes") {
  Cluster cluster;
  const double empty = disk_mib(cluster);
  write_keys(cluster, kKeys);
  const double full = disk_mib(cluster);
  for_keys(cluster, kKeys, [] { return Operation::del(); });

  const Clock::time_point deleted = Clock::now();
  const bool fell = eventually([&] { return disk_mib(cluster) < empty + (full - empty) / 20; }, 90s);
  fmt::print("Disk of a node: {:.1f} MiB empty, {:.1f} with {} keys, {:.1f} {} {} s after their deletion\n", empty,
             full, kKeys, disk_mib(cluster), fell ? "by" : "still", (Clock::now() - deleted) / 1s);
  CHECK(cluster.verify().keys == 0);
}

TEST_CASE("repair") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  Cluster cluster;
  write_keys(cluster, kKeys);
  cluster.must({"cluster", "repair"});
  const std::uint64_t before = network->loopback_bytes();
  cluster.must({"cluster", "repair"});
  const std::uint64_t sent = network->loopback_bytes() - before, data = kKeys * (key_number(0).size() + kValueBytes);
  fmt::print("A repair of equal replicas: {} bytes of packets, {:.2f}% of one copy of {} keys and values\n", sent,
             100.0 * sent / data, kKeys);
}

TEST_CASE("idle") {
  constexpr Duration kWatch = 10s;
  Cluster cluster;
  std::this_thread::sleep_for(5s);  // Past the first checkpoint.
  std::map<std::string, Duration> before;
  for (NodeProcess& node : cluster.nodes()) before[node.name] = node.process().cpu_time();
  std::this_thread::sleep_for(kWatch);
  for (NodeProcess& node : cluster.nodes()) {
    fmt::print("Idle {}: {:.1f} MB resident, {:.2f}% of a core\n", node.name,
               node.process().memory_bytes("VmRSS") / 1e6,
               100.0 * (node.process().cpu_time() - before[node.name]) / kWatch);
  }
}

}  // namespace
}  // namespace ringkv::test
