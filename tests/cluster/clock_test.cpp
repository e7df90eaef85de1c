#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

constexpr std::chrono::seconds kYear = 24h * 365;

bool status_comes_to_say(const Cluster& cluster, const std::string& phrase, bool says = true) {
  return eventually([&] { return mentions(cluster.must({"status"}), phrase) == says; }, 30s);
}

TEST_CASE("a node whose clock is a year off shows in status, coordinates nothing and still votes") {
  const WrongClock clock;
  Cluster cluster({.prepare = [&](NodeProcess& node) {
    if (node.name == "node1") clock.attach(node);
  }});
  NodeProcess& owner = cluster.node(1);
  const std::string key = key_owned_by(cluster, owner.name);
  cluster.must({"put", key, "value", "--ttl", "1h"});

  clock.set(kYear);
  CHECK(status_comes_to_say(cluster, "node1 coordinates nothing: its clock is 365 days ahead"));
  CHECK(owner.metric("ringkv_clock_error_seconds") > 3e7);
  CHECK(cluster.must({"get", key}) == "value");
  CHECK(cluster.node(2).metric("ringkv_takeovers_total") + cluster.node(3).metric("ringkv_takeovers_total") > 0);

  // It starts with no peer to compare its clock with, and then has only one.
  for (NodeProcess& node : cluster.nodes()) node.kill();
  owner.start();
  cluster.node(2).start();
  CHECK(cluster.must({"get", key}) == "value");
  cluster.node(3).start();
  cluster.wait(3);

  clock.set(-kYear);
  CHECK(status_comes_to_say(cluster, "node1 coordinates nothing: its clock is 365 days behind"));
  cluster.must({"put", key, "later", "--ttl", "1h"});
  clock.set(0s);
  CHECK(status_comes_to_say(cluster, "clock", false));
  CHECK(cluster.must({"get", key}) == "later");
  check_verified(cluster);
}

TEST_CASE("a wrong clock expires nothing early even where it has the only copy") {
  const WrongClock clock;
  Cluster cluster({.init_flags = {"--replicas", "1"}, .prepare = [&](NodeProcess& node) {
                     if (node.name == "node1") clock.attach(node);
                   }});
  const std::string key = key_owned_by(cluster, "node1");
  cluster.must({"put", key, "value", "--ttl", "1h"});
  clock.set(kYear);
  CHECK(status_comes_to_say(cluster, "365 days ahead"));
  CHECK(cluster.must({"get", key}) == "value");
}

void check_no_trace_after(Duration pause) {
  const WrongClock clock;
  clock.set(kYear);
  Cluster cluster({.prepare = [&](NodeProcess& node) {
    if (node.name == "node1") clock.attach(node);
  }});
  NodeProcess& owner = cluster.node(1);
  const std::string key = key_owned_by(cluster, owner.name);
  cluster.must({"--nodes", owner.address(), "put", key, "value"});
  cluster.must({"--nodes", owner.address(), "del", key});
  clock.set(0s);

  std::this_thread::sleep_for(pause);
  Client client({cluster.addresses(), 10s});
  REQUIRE(client.get(key));
  owner.freeze();
  const Result<Outcome> put = client.put(key, "again");
  owner.thaw();
  CHECK((put && put->ok()));
  check_verified(cluster);
}

TEST_CASE("writes through a node whose clock was a year ahead leave no trace") { check_no_trace_after(1s); }

// It waits for the receipts to age, which is when their ids would raise the arc's floor.
TEST_CASE("nor do they once their receipts are forgotten", "[.slow]") { check_no_trace_after(45s); }

}  // namespace
}  // namespace ringkv::test
