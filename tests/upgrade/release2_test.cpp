#include <fmt/core.h>

#include "tests/cluster/support/bank.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/releases.hpp"

// Release 2's own programs, running beside this build's.

namespace ringkv::test {
namespace {

std::string redis(const NodeProcess& node, const Words& command) {
  return must_run(Words{"redis-cli", "-e", "-p", node.redis_port.text()} + command);
}

Output newer_kvctl(const Cluster& cluster, const Words& arguments) {
  return run(Words{program("kvctl"), "--nodes", cluster.address_list()} + arguments);
}

void upgrade(NodeProcess& node) {
  CHECK(node.stop() == 0);
  node.executable = program("kvnode");
  node.start();
}

// Release 2's kvctl, incrementing one key over and over.
class OldCounter {
 public:
  explicit OldCounter(const Cluster& cluster)
      : thread_([this, command = cluster.kvctl_command({"incr", "old:counter", "--timeout", "60s"})](
                    const std::stop_token& stop) {
          while (!stop.stop_requested()) outputs_.push_back(run(command));
        }) {}

  // Each increment succeeded, and counted once.
  void finish() {
    thread_.request_stop();
    thread_.join();
    REQUIRE_FALSE(outputs_.empty());
    for (std::size_t i = 0; i < outputs_.size(); ++i) {
      CAPTURE(outputs_[i]);
      REQUIRE(outputs_[i].out == fmt::format("{}\n", i + 1));
    }
    fmt::print("{} increments by release 2's kvctl\n", outputs_.size());
  }

 private:
  std::vector<Output> outputs_;
  std::jthread thread_;
};

// The cluster's own kvctl is release 2's throughout, and the workload's library is this build's.
TEST_CASE("nodes of release 2 upgraded one at a time under load lose and double nothing") {
  Cluster cluster({.programs = release2_programs()});
  Pairs written = fill(cluster, 5000);
  Workload workload(cluster, {.timeout = 60s});
  Bank bank(cluster, 60s);
  OldCounter counter(cluster);
  for (NodeProcess& node : cluster.nodes()) {
    CAPTURE(node.name);
    CHECK(cluster.status().epoch == 1);
    check_refusal(newer_kvctl(cluster, {"cluster", "set", "logs", "gathered"}), 2, "upgrade " + node.name);
    upgrade(node);
    cluster.wait(3);
    workload.advance();
    bank.advance();
    // A transaction between owners of either release, begun on each node.
    for (const NodeProcess& through : cluster.nodes()) {
      Words command{"mset"};
      for (const NodeProcess& owner : cluster.nodes()) {
        const std::string key = key_owned_by(cluster, owner.name);
        written[key] = node.name + through.name;
        command = command + Words{key, written[key]};
      }
      CHECK(redis(through, command) == "OK\n");
    }
  }
  // Through the gate, and on as the transactions call for.
  CHECK(eventually([&] { return mentions(newer_kvctl(cluster, {"status"}).out, "1 log gathered"); }));
  bank.advance();
  CHECK(newer_kvctl(cluster, {"cluster", "set", "logs", "spread"}).exit_code == 0);
  bank.advance();
  counter.finish();
  CHECK(bank.finish().errors == Words{});
  bank.check_books(cluster);
  const Workload::Summary summary = workload.finish_without_errors();
  written.insert(summary.new_keys.begin(), summary.new_keys.end());
  check_clean(cluster, written);
}

TEST_CASE("the gate waits for the last member, and then a node of release 2 can neither join nor replace one") {
  Cluster cluster({.programs = release2_programs()});
  const Pairs written = fill(cluster);
  upgrade(cluster.node(1));
  upgrade(cluster.node(2));
  CHECK(cluster.node(3).stop() == 0);
  CHECK_FALSE(eventually([&] { return cluster.status().epoch > 1; }, 5s));
  cluster.node(3).executable = program("kvnode");
  cluster.node(3).start();
  CHECK(newer_kvctl(cluster, {"cluster", "wait", "--timeout", "60s"}).exit_code == 0);
  CHECK(mentions(newer_kvctl(cluster, {"status"}).out, "3 logs spread"));

  cluster.node(3).wipe();
  for (NodeProcess* old : {&cluster.add(), &cluster.node(3)}) {
    old->executable = release2_programs() / "kvnode";
    old->launch();
    const Output refused = old->wait();
    CHECK(refused.exit_code == 2);
    CHECK(mentions(refused.err, "admits no more nodes of release 2"));
  }
  CHECK(cluster.status().epoch == 2);

  cluster.node(3).executable = program("kvnode");
  cluster.node(3).start();
  REQUIRE(eventually([&] { return cluster.status().epoch == 4; }));
  cluster.wait(3);
  check_clean(cluster, written);
}

TEST_CASE("either release's kvctl works on a cluster of both, which a node of either can join") {
  Cluster cluster({.programs = release2_programs()});
  fill(cluster);
  CHECK(redis(cluster.node(1), {"rpush", "list", "a", "b"}) == "2\n");
  const std::string exported = cluster.must({"export"});
  const auto newer = [&](const Words& arguments) {
    return must_run(Words{program("kvctl"), "--nodes", cluster.address_list()} + arguments);
  };
  CHECK((newer({"export"}) == exported));

  for (const std::filesystem::path& programs : {std::filesystem::path(program("")), release2_programs()}) {
    CAPTURE(programs);
    NodeProcess& joiner = cluster.add();
    joiner.executable = programs / "kvnode";
    joiner.start();
    cluster.wait(cluster.nodes().size());
    CHECK((cluster.must({"export"}) == exported));
    CHECK((newer({"export"}) == exported));
    CHECK(mentions(cluster.must({"status"}), "Healthy"));
    CHECK(mentions(newer({"status"}), "Healthy"));
    cluster.must({"backup", cluster.dir().path() / "backup"});
    newer({"backup", cluster.dir().path() / "backup"});
    newer({"cluster", "repair"});
    cluster.must({"cluster", "verify"});
  }
}

}  // namespace
}  // namespace ringkv::test
