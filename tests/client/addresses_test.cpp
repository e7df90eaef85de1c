#include "ringkv/client.hpp"
#include "tests/client/checks.hpp"

// What a client does when an address leads somewhere else than its user thinks.

namespace ringkv::test {
namespace {

void check_names_both(const std::string& message, const std::string& one, const std::string& other) {
  CAPTURE(message, one, other);
  CHECK(message.find(one) != std::string::npos);
  CHECK(message.find(other) != std::string::npos);
}

TEST_CASE("A node of another cluster at a dead node's address is refused by both ids, wherever it stands in the list") {
  Cluster ours;
  const std::string our_id = ours.status().cluster_id;
  ours.must({"put", "k", "ours"});
  NodeProcess& dead = ours.node(GENERATE(1, 3));
  dead.kill();
  const Cluster theirs({.nodes = 1, .prepare = [&](NodeProcess& node) { std::swap(node.port, dead.port); }});
  const std::string their_id = theirs.status().cluster_id;
  Words addresses = ours.addresses();
  std::ranges::replace(addresses, dead.address(), theirs.address_list());
  const Words nodes{"--nodes", addresses[0] + "," + addresses[1] + "," + addresses[2]};

  for (const Words& command : {Words{"put", "k", "stray"}, {"get", "k"}, {"status"}, {"scan"}, {"cluster", "wait"}}) {
    const Output output = ours.kvctl(command + nodes + Words{"--timeout", "10s"});
    check_failure(output, 2, "different clusters");
    check_names_both(output.err, our_id, their_id);
  }
  const Result<Outcome> refused = Client({.nodes = addresses}).put("k", "stray");
  REQUIRE_FALSE(refused);
  CHECK(refused.error().cause == Cause::kForeign);
  check_names_both(refused.error().message, our_id, their_id);

  CHECK(ours.must(Words{"get", "k", "--cluster-id", our_id} + nodes) == "ours");
  CHECK(Client({.nodes = addresses, .cluster_id = our_id}).get("k")->value == "ours");
  CHECK(theirs.contents().empty());
}

TEST_CASE("With a cluster id, the nodes of any other cluster are refused") {
  const Cluster cluster({.nodes = 1});
  const std::string id = cluster.status().cluster_id, other = "0123456789abcdef";
  for (const Words& command :
       {Words{"put", "k", "v"}, {"status"}, {"export"}, {"cluster", "set", "stream-rate", "1G"}}) {
    const Output output = cluster.kvctl(command + Words{"--cluster-id", other});
    check_failure(output, 2, "another cluster");
    check_names_both(output.err, id, other);
  }
  check_failure(run(Words{"env", "RINGKV_CLUSTER_ID=" + other} + cluster.kvctl_command({"get", "k"})), 2, id);
  check_failure(cluster.kvctl({"get", "k", "--cluster-id", id.substr(1)}), 2, "not a cluster id");
  check_failure(cluster.kvctl({"cluster", "init", "--cluster-id", id}), 2, "new id");
  CHECK(Client({.nodes = cluster.addresses(), .cluster_id = other}).put("k", "v").error().cause == Cause::kForeign);
  CHECK(Client({.nodes = cluster.addresses(), .cluster_id = "x"}).put("k", "v").error().cause == Cause::kInvalid);
  CHECK(cluster.must({"scan", "--cluster-id", id}).empty());
}

TEST_CASE("A node's Redis or HTTP port is named as such, without a wait") {
  Cluster cluster({.nodes = 1});
  NodeProcess& node = cluster.node(1);
  for (const Words& command : {Words{"get", "k"}, {"status"}, {"cluster", "init"}}) {
    check_failure(cluster.kvctl(command + Words{"--nodes", node.redis_address()}), 2, "a Redis port");
    check_failure(cluster.kvctl(command + Words{"--nodes", node.http_address()}), 2, "an HTTP port");
  }
}

}  // namespace
}  // namespace ringkv::test
