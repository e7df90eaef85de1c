#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/preload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

// Longer than any test waits, so that whatever waits for a lookup fails.
constexpr Duration kEndlessLookup = 10min;

std::string name_of(const NodeProcess& node) { return node.name + ".test"; }
std::string named_address(const NodeProcess& node) { return name_of(node) + ":" + node.port.text(); }

Cluster advertising_names(const MockNames& names) {
  return Cluster({.prepare = [&names](NodeProcess& node) {
    names.set(name_of(node), node.host);
    node.flags = {"--advertise", named_address(node)};
  }});
}

std::string increment_through(const NodeProcess& node, const std::string& key) {
  return must_run({"redis-cli", "-h", node.host, "-p", node.redis_port.text(), "incr", key});
}

TEST_CASE("a dead node's slow name fails no request, and holds up no command, start or stop") {
  const MockNames names;
  Cluster cluster = advertising_names(names);
  const Words keys{key_owned_by(cluster, "node1"), key_owned_by(cluster, "node2"), key_owned_by(cluster, "node3")};
  const std::string seeds =
      named_address(cluster.node(1)) + "," + named_address(cluster.node(2)) + "," + named_address(cluster.node(3));
  names.set("node1.test", "", kEndlessLookup);
  cluster.node(1).kill();

  for (const std::string& key : keys) {
    CHECK(must_run(cluster.kvctl_command({"--nodes", seeds, "incr", key}), "", 20s) == "1\n");
  }
  CHECK(cluster.node(2).stop() == 0);
  cluster.node(2).seeds = seeds;
  cluster.node(2).start();
  for (const std::string& key : keys) CHECK(increment_through(cluster.node(2), key) == "2\n");
  names.set("node1.test", cluster.node(1).host);
  // The others still wait for the old lookup.
  kill_at_once(cluster);
  check_heals(cluster);
}

TEST_CASE("nodes reconnect while the name server is slow or failing, and follow a name that moves") {
  const MockNames names;
  Cluster cluster = advertising_names(names);
  NodeProcess &restarted = cluster.node(1), &witness = cluster.node(2);
  cluster.node(3).kill();  // So that the witness has no quorum without the other.
  restarted.kill();

  SECTION("slow") { names.set("node1.test", restarted.host, kEndlessLookup); }
  SECTION("failing") { names.set("node1.test", ""); }
  SECTION("moved") { names.set("node1.test", restarted.host = "127.0.0.2"); }
  restarted.start();
  CHECK(increment_through(witness, "n") == "1\n");
  names.set("node1.test", restarted.host);
  kill_at_once(cluster);  // A slow lookup may still be under way.
  check_heals(cluster);
}

TEST_CASE("a name that cannot be looked up is named as the cause") {
  const MockNames names;
  check_refusal(run({program("kvctl"), "--nodes", "absent.test:1", "--timeout", "1s", "status"}), 3,
                "absent.test:1: cannot look up its name");
}

}  // namespace
}  // namespace ringkv::test
