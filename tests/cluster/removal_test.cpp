#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

void await_members(const Cluster& cluster, std::size_t members) {
  REQUIRE(eventually([&] { return cluster.status().nodes.size() == members; }));
}

TEST_CASE("a dead node whose removal is cancelled comes back as a full member") {
  Cluster cluster({.nodes = 4});
  const Pairs written = fill(cluster, 2000, 1000);
  cluster.must({"cluster", "set", "stream-rate", "10KiB"});
  cluster.node(4).kill();
  Process removal(cluster.kvctl_command({"cluster", "remove", "node4"}));
  REQUIRE(eventually([&] { return cluster.status().moving; }));
  cluster.must({"cluster", "cancel"});
  check_refusal(removal.wait(), 2, "cancel");
  finish_move(cluster);

  cluster.node(4).start();
  cluster.wait(4);
  check_clean(cluster, written);
  CHECK(cluster.verify().keys_by_node.at("node4") > written.size() / 2);
}

TEST_CASE("the members never become fewer than the replicas") {
  Cluster cluster;
  const Pairs written = fill(cluster);
  check_refusal(cluster.kvctl({"cluster", "remove", "node3"}), 2, "cluster set replicas");

  cluster.must({"cluster", "set", "evict-after", "1s"});
  cluster.node(3).kill();
  CHECK_FALSE(eventually([&] { return cluster.status().epoch > 1; }, 5s));
  cluster.must({"cluster", "set", "evict-after", "never"});
  cluster.node(3).start();

  cluster.must({"cluster", "set", "replicas", "2"});
  cluster.must({"cluster", "remove", "node3"});
  cluster.wait(2);
  check_clean(cluster, written);
}

TEST_CASE("one change takes out two nodes of a zone that died together") {
  const bool evicted = GENERATE(false, true);
  CAPTURE(evicted);
  Cluster cluster({.nodes = 6, .prepare = [](NodeProcess& node) {
                     node.flags = {"--zone", "zone" + std::to_string((node.name.back() - '1') / 2)};
                   }});
  const Pairs written = fill(cluster);
  cluster.node(1).kill();
  cluster.node(2).kill();
  cluster.must(evicted ? Words{"cluster", "set", "evict-after", "5s"} : Words{"cluster", "remove", "node1", "node2"});
  cluster.wait(4);
  CHECK(cluster.status().epoch == 3);  // Founded, moving, stable.
  check_clean(cluster, written);
}

TEST_CASE("an evicted node that returns joins again by itself") {
  const bool frozen = GENERATE(false, true);
  CAPTURE(frozen);
  Cluster cluster({.nodes = 4});
  const Pairs written = fill(cluster);
  const std::string key = key_owned_by(cluster, "node4");
  cluster.must({"put", key, "old"});
  frozen ? cluster.node(4).freeze() : cluster.node(4).kill();
  cluster.must({"cluster", "set", "evict-after", "2s"});
  await_members(cluster, 3);
  cluster.must({"cluster", "set", "evict-after", "never"});
  cluster.must({"del", key});

  frozen ? cluster.node(4).thaw() : cluster.node(4).start();
  cluster.wait(4);
  check_clean(cluster, written);
  CHECK(cluster.kvctl({"get", key}).exit_code == 1);
}

TEST_CASE("with --accept-data-loss the last of three nodes serves alone") {
  Cluster cluster;
  const Pairs written = fill(cluster);
  cluster.must({"cluster", "repair"});
  cluster.node(2).kill();
  cluster.node(3).kill();
  CHECK(cluster.kvctl({"cluster", "remove", "node2", "node3"}).exit_code == 2);

  const Output forced = cluster.kvctl({"cluster", "remove", "node2", "node3", "--accept-data-loss"});
  CAPTURE(forced);
  REQUIRE(forced.exit_code == 0);
  CHECK(mentions(forced.out + forced.err, "lost"));
  cluster.wait(1);
  CHECK(cluster.status().replicas == 1);
  cluster.must({"put", "after", "loss"});
  check_clean(cluster, written);
}

TEST_CASE("a node can be removed through itself while idle clients are connected to it") {
  Cluster cluster({.nodes = 4});
  const Pairs written = fill(cluster);
  NodeProcess& leaver = cluster.node(4);
  const std::string key = key_owned_by(cluster, leaver.name);
  Client idle({{leaver.address()}, 30s});
  REQUIRE(idle.put(key, "value"));
  const std::array sockets{Socket::connect(leaver.address()), Socket::connect(leaver.redis_address()),
                           Socket::connect(leaver.http_address())};

  cluster.must({"--nodes", leaver.address(), "cluster", "remove", leaver.name});
  CHECK(leaver.wait().exit_code == 0);
  CHECK(idle.get(key)->value == "value");
  cluster.wait(3);
  check_clean(cluster, written);

  leaver.launch();
  CHECK(leaver.wait().exit_code == 2);
  CHECK(mentions(leaver.log(), "removed"));
}

}  // namespace
}  // namespace ringkv::test
