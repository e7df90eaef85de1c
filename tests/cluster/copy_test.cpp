#include "tests/cluster/support/wire.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

// A node with the same name and a copy of the directory, on ports of its own and not yet started.
NodeProcess& copy_of(Cluster& cluster, NodeProcess& original) {
  NodeProcess& copy = cluster.add();
  copy.name = original.name;
  const bool live = original.running();
  if (live) original.freeze();
  std::filesystem::copy(original.data_dir, copy.data_dir, std::filesystem::copy_options::recursive);
  if (live) original.thaw();
  return copy;
}

// The latest generation of the subject's directory that the witness knows of.
std::uint64_t generation_of(const NodeProcess& subject, const NodeProcess& witness) {
  const auto description = std::get<Description>(Wire(witness.address()).ask(Describe{}));
  const std::vector<NodeStatus>& statuses = description.gossip_state.statuses;
  const auto status = std::ranges::find(statuses, subject.address(), &NodeStatus::address);
  return status == statuses.end() ? 0 : status->lineage.reached;
}

// More than once, since a supervisor would try again.
void check_disowned(NodeProcess& copy) {
  for (int start = 0; start < 3; ++start) {
    copy.launch();
    REQUIRE(eventually([&] { return !copy.running(); }, 30s));
    CHECK(copy.wait().exit_code == 2);
    CHECK(mentions(copy.log(), "is a copy of " + copy.name));
  }
}

TEST_CASE("a copy that starts beside its original exits, and no increment is lost") {
  Cluster cluster;
  NodeProcess& original = cluster.node(cluster.replicas_of(Workload::kCounterKey).front());
  Workload workload(cluster, {.mix = WorkloadOptions::Mix::kCounter});
  workload.advance();
  check_disowned(copy_of(cluster, original));
  workload.advance();
  const std::size_t successes = workload.finish_without_errors().successes;
  CHECK(cluster.must({"get", Workload::kCounterKey}) == std::to_string(successes));
  CHECK(cluster.status().nodes.at(original.name).address == original.address());

  // With nothing written, the two directories do not differ.
  REQUIRE(settles([&] { return generation_of(original, original); }, 1s));
  check_disowned(copy_of(cluster, original));
  cluster.wait(3);
  check_verified(cluster);
}

TEST_CASE("a copy exits if its original has run on and ended, and the original is welcome at a new address") {
  Cluster cluster;
  NodeProcess& original = cluster.node(3);
  Pairs written;
  for (const bool crashes : {false, true}) {
    NodeProcess& copy = copy_of(cluster, original);
    written = fill(cluster, crashes ? 200 : 100);
    if (crashes) {
      // A crash gives no last word, so a peer must have heard of a generation after the copy's. The disk may be one
      // ahead of what its node tells.
      const std::uint64_t copied = generation_of(original, original) + 1;
      REQUIRE(eventually([&] {
        cluster.must({"put", written.begin()->first, written.begin()->second});
        return generation_of(original, cluster.node(1)) > copied;
      }));
      original.kill();
    } else {
      CHECK(original.stop() == 0);
    }
    check_disowned(copy);
    original.port = Port::any();
    original.start();
    cluster.wait(3);
  }
  CHECK(cluster.status().epoch == 1);
  check_clean(cluster, written);
}

TEST_CASE("a restored directory that starts before its peers waits for them, and then exits") {
  Cluster cluster;
  CHECK(cluster.node(3).stop() == 0);
  NodeProcess& copy = copy_of(cluster, cluster.node(3));
  cluster.node(3).start();
  cluster.wait(3);
  cluster.node(1).kill();
  cluster.must({"put", "key", "on node2 and node3 only"});
  CHECK(cluster.node(3).stop() == 0);
  CHECK(cluster.node(2).stop() == 0);

  copy.start();
  CHECK(http_get(copy.http_address(), "/readyz").status == 503);
  CHECK(copy.stop() == 0);
  copy.start();
  cluster.node(2).start();
  REQUIRE(eventually([&] { return !copy.running(); }, 30s));
  CHECK(copy.wait().exit_code == 2);

  // The way out that its message gives.
  cluster.node(1).start();
  copy.wipe();
  copy.start();
  cluster.wait(3);
  check_clean(cluster, {{"key", "on node2 and node3 only"}});
}

TEST_CASE("a restored directory that has served and restarted exits when a member that knew its original returns") {
  Cluster cluster;
  CHECK(cluster.node(1).stop() == 0);
  CHECK(cluster.node(3).stop() == 0);
  NodeProcess& copy = copy_of(cluster, cluster.node(3));
  cluster.node(3).start();
  cluster.must({"put", "key", "on node2 and node3 only", "--timeout", "30s"});
  CHECK(cluster.node(3).stop() == 0);
  CHECK(cluster.node(2).stop() == 0);

  // Nobody who is up can tell, and by these starts and stops the copy counts further than its original did.
  cluster.node(1).start();
  for (int start = 0; start < 6; ++start) {
    copy.start();
    cluster.must({"put", "key", "on node1 and the copy", "--timeout", "30s"});
    CHECK(copy.stop() == 0);
  }
  // The witness first hears of it from a member that takes it for the original.
  const bool away = GENERATE(false, true);
  if (!away) copy.start();
  cluster.node(2).start();
  if (away) {
    cluster.must({"put", "other", "on node1 and node2", "--timeout", "30s"});
    copy.launch();
  }
  REQUIRE(eventually([&] { return !copy.running(); }, 30s));
  CHECK(copy.wait().exit_code == 2);
  CHECK(mentions(copy.log(), "restored to an earlier state"));

  CHECK(cluster.node(2).stop() == 0);
  check_disowned(copy);

  cluster.node(2).start();
  copy.wipe();
  copy.start();
  cluster.wait(3);
  check_clean(cluster, {{"key", "on node1 and the copy"}});
}

}  // namespace
}  // namespace ringkv::test
