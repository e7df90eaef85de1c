#include "tests/cluster/support/bank.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/support/catch.hpp"

// Transfers between accounts on different nodes, through every kind of fault.

namespace ringkv::test {
namespace {

class FaultyCluster {
 public:
  explicit FaultyCluster(std::size_t nodes)
      : cluster({.nodes = nodes, .prepare = [this](NodeProcess& node) {
                   node.flags = {"--threads", std::to_string(1 + made_++ % 2)};
                   if (network_) network_->attach(node);
                 }}) {
    if (!network_) note_skipped("its partitions, since network namespaces need root");
  }

  // From the other nodes. Clients still reach it, so both sides go on being asked.
  void isolate(const NodeProcess& victim) {
    for (const NodeProcess& other : cluster.nodes()) {
      if (!network_ || &other == &victim) continue;
      network_->cut(other, victim);
      network_->cut(victim, other);
    }
  }

  void heal() {
    if (network_) network_->heal();
  }

  void back_up() {
    const std::string file = cluster.dir().path() / ("backup-" + std::to_string(backups_.size()));
    backups_.emplace_back(file, Bank::Clock::now());
    cluster.must({"backup", file, "--timeout", "60s"});
  }

  void check_books(const Bank& bank) {
    bank.check_books(cluster);
    check_clean(cluster, {});
    for (const auto& [file, taken] : backups_) {
      CAPTURE(file);
      const Cluster restored({.nodes = 1});
      restored.must({"restore", file, "--timeout", "60s"});
      bank.check_books(restored, taken);
    }
  }

 private:
  std::unique_ptr<PrivateNetwork> network_ = PrivateNetwork::try_enter();
  int made_ = 0;
  std::vector<std::pair<std::string, Bank::Clock::time_point>> backups_;

 public:
  Cluster cluster;  // Last, since it is made with the rest.
};

TEST_CASE("with one node lost at a time, no transfer fails, and the books balance in every reading and backup") {
  FaultyCluster faulty(4);
  Cluster& cluster = faulty.cluster;
  Bank bank(cluster, 30s);
  const auto recover = [&](std::size_t members) {
    cluster.wait(members);
    bank.advance();
  };
  bank.advance();
  faulty.back_up();
  for (NodeProcess& node : cluster.nodes()) {
    node.kill();
    bank.advance();
    if (node.name == "node2") faulty.back_up();
    node.start();
    recover(4);
  }
  for (const int number : {1, 2}) {
    cluster.node(number).freeze();
    bank.advance();
    cluster.node(number).thaw();
    recover(4);
    faulty.isolate(cluster.node(number + 2));
    bank.advance();
    faulty.heal();
    recover(4);
  }
  cluster.join();
  recover(5);
  cluster.must({"cluster", "remove", "node1"});
  recover(4);
  faulty.back_up();

  CHECK(bank.finish().errors == Words{});
  faulty.check_books(bank);
}

TEST_CASE("when faults overlap and take majorities, each transfer is applied once or, if refused, not at all") {
  FaultyCluster faulty(5);
  Cluster& cluster = faulty.cluster;
  Bank bank(cluster, 700ms);
  // The length of a fault: two of the tellers' timeouts, whether or not it takes a majority from their keys.
  const auto outage = [] { std::this_thread::sleep_for(1500ms); };
  const auto recover = [&](std::size_t members) {
    faulty.heal();
    for (const int number : {1, 2, 3, 4}) {
      cluster.node(number).start();
      cluster.node(number).thaw();
    }
    cluster.wait(members);
    bank.advance();
  };
  bank.advance();

  cluster.node(1).kill();
  cluster.node(2).freeze();
  outage();
  recover(5);

  for (NodeProcess& node : cluster.nodes()) node.kill();
  for (NodeProcess& node : cluster.nodes()) node.launch();
  recover(5);
  faulty.back_up();

  cluster.add().start();
  cluster.node(3).kill();
  faulty.isolate(cluster.node(4));
  outage();
  recover(6);

  Process removal(cluster.kvctl_command({"cluster", "remove", "node5"}));
  REQUIRE(eventually([&] { return removal.exit_code() || cluster.status().moving; }));
  cluster.node(1).freeze();
  cluster.node(2).kill();
  outage();
  recover(5);
  CHECK(removal.wait().exit_code == 0);
  faulty.back_up();

  CHECK_FALSE(bank.finish().errors.empty());
  faulty.check_books(bank);
}

}  // namespace
}  // namespace ringkv::test
