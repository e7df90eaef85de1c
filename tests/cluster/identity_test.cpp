#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

TEST_CASE("a cluster restarted on new ports is the same cluster, and streams nothing") {
  Cluster cluster;
  const Pairs written = fill(cluster);
  const StatusReport before = cluster.status();
  for (NodeProcess& node : cluster.nodes()) CHECK(node.stop() == 0);
  for (NodeProcess& node : cluster.nodes()) node.port = Port::any();
  for (NodeProcess& node : cluster.nodes()) {
    node.seeds = cluster.address_list();
    node.start();
  }
  cluster.wait(3);

  const StatusReport after = cluster.status();
  CHECK(after.cluster_id == before.cluster_id);
  CHECK(after.epoch == before.epoch);
  for (const NodeProcess& node : cluster.nodes()) {
    CHECK(after.nodes.at(node.name).address == node.address());
    CHECK(after.nodes.at(node.name).streamed_in_keys == 0);
  }
  check_clean(cluster, written);
}

TEST_CASE("a wiped node replaces its old self under load") {
  Cluster cluster;
  const Pairs written = fill(cluster);
  const std::string tokens = cluster.must({"ring", "tokens", "--json"});
  Workload workload(cluster);
  cluster.node(2).wipe();
  cluster.node(2).start();
  cluster.wait(3);
  workload.finish_without_errors();
  CHECK(cluster.status().epoch > 1);
  CHECK((cluster.must({"ring", "tokens", "--json"}) == tokens));
  check_clean(cluster, written);
}

TEST_CASE("a wiped node never votes as its old self") {
  Cluster cluster;
  cluster.node(3).kill();
  cluster.must({"put", "key", "on node1 and node2 only"});
  cluster.node(1).kill();
  cluster.node(2).wipe();
  cluster.node(2).start();
  cluster.node(3).start();
  // If it did, these two would be a majority that has never heard of the key.
  CHECK(cluster.kvctl({"get", "key", "--timeout", "3s"}).exit_code == 3);
  cluster.node(1).start();
  cluster.wait(3);
  check_clean(cluster, {{"key", "on node1 and node2 only"}});
}

TEST_CASE("the directory of a replaced node serves nothing and revives nothing") {
  Cluster cluster;
  const std::string key = key_owned_by(cluster, "node3");
  cluster.must({"put", key, "old"});
  cluster.must({"cluster", "repair"});
  NodeProcess& old = cluster.node(3);
  old.kill();
  NodeProcess& successor = cluster.add();
  successor.name = old.name;
  successor.start();
  cluster.wait(3);
  cluster.must({"del", key});
  cluster.must({"cluster", "repair"});

  old.launch();
  const Words stale_get{"--nodes", old.address(), "--timeout", "200ms", "get", "--stale", key};
  CHECK(eventually([&] {
    CHECK(cluster.kvctl(stale_get).exit_code != 0);
    return !old.running();
  }));
  CHECK(old.wait().exit_code == 2);
  CHECK(mentions(old.log(), "replaced"));
  CHECK(cluster.kvctl({"get", key}).exit_code == 1);
  CHECK(cluster.kvctl({"get", "--stale", key}).exit_code == 1);
  CHECK(cluster.status().nodes.at("node3").address == successor.address());
  check_verified(cluster);
}

TEST_CASE("a new node may not take the name of a member that is alive") {
  Cluster cluster;
  NodeProcess& namesake = cluster.add();
  namesake.name = "node1";
  namesake.launch();
  CHECK(namesake.wait().exit_code == 2);
  CHECK(mentions(namesake.log(), "node1"));
  cluster.wait(3);
  CHECK(cluster.status().epoch == 1);
}

TEST_CASE("a member cannot change its name, zone or weight by restarting") {
  Cluster cluster({.nodes = 1});
  const Pairs written = fill(cluster, 10);
  NodeProcess& node = cluster.node(1);
  CHECK(node.stop() == 0);
  for (const char* flag : {"--name=other", "--zone=east", "--weight=2"}) {
    check_refusal(run(node.command() + Words{flag}), 2, "remove");
  }
  node.start();
  check_clean(cluster, written);
}

TEST_CASE("a directory of another cluster is refused by its cluster id, and neither side changes") {
  Cluster ours, theirs({.nodes = 1});
  ours.must({"put", "key", "ours"});
  theirs.must({"put", "key", "theirs"});
  const std::string our_id = ours.status().cluster_id;
  NodeProcess& stranger = theirs.node(1);
  CHECK(stranger.stop() == 0);
  stranger.seeds = ours.address_list();
  stranger.launch();
  CHECK(stranger.wait().exit_code == 2);
  CHECK(mentions(stranger.log(), our_id));

  stranger.seeds = stranger.address();
  stranger.start();
  for (const Cluster* cluster : {&ours, &theirs}) CHECK(cluster->status().epoch == 1);
  CHECK(ours.status().nodes.at("node1").address == ours.node(1).address());
  check_clean(ours, {{"key", "ours"}});
  check_clean(theirs, {{"key", "theirs"}});
}

}  // namespace
}  // namespace ringkv::test
