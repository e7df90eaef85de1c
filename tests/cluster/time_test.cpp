#include <latch>

#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

WallTime wall_now() { return std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now()); }

Outcome outcome_of(Result<Outcome> result) {
  if (!result) FAIL(result.error().message);
  return *result;
}

void restart_on(const WrongClock& clock, Cluster& cluster, NodeProcess& node) {
  CHECK(node.stop() == 0);
  clock.attach(node);
  node.start();
  cluster.wait(cluster.nodes().size());
}

// Until every key that has been given this long is due. It reads none of them, since a read could expire it.
void wait_for_expiry(Client& client, std::chrono::milliseconds ttl) {
  outcome_of(client.put("hourglass", "value", {}, Expiry::after(ttl)));
  REQUIRE(eventually([&] { return outcome_of(client.get("hourglass")).verdict == Outcome::Verdict::kNotFound; }));
}

TEST_CASE("a deleted key stays gone when the replica that missed its deletion is back") {
  Cluster cluster;
  const std::string key = key_owned_by(cluster, "node3");
  cluster.must({"put", key, "value"});
  cluster.must({"cluster", "repair"});
  cluster.node(3).kill();
  cluster.must({"del", key});
  check_refusal(cluster.kvctl({"cluster", "repair"}), 3, "node3");

  cluster.node(3).start();
  cluster.wait(3);
  CHECK(cluster.kvctl({"get", key}).exit_code == 1);
  cluster.must({"cluster", "repair"});
  const VerifyReport report = cluster.verify();
  CHECK(report.keys == 0);
  CHECK(report.keys_by_node.at("node3") == 0);
}

TEST_CASE("deleted keys leave nothing behind, and a repair expires all that is due") {
  Cluster cluster;
  const Pairs written = fill(cluster, 4000, 1);
  std::latch done(std::ssize(written));
  Client client({cluster.addresses(), 60s});
  bool expires = false;
  for (const auto& pair : written) {
    expires = !expires;
    client.execute_async(pair.first, expires ? Operation::put("value", {}, Expiry::after(1s)) : Operation::del(),
                         [&](const Result<Outcome>&) { done.count_down(); });
  }
  done.wait();
  wait_for_expiry(client, 1s);
  cluster.must({"cluster", "repair"});
  const VerifyReport report = cluster.verify();
  CHECK(report.keys == 0);
}

TEST_CASE("keys expire in the middle of a move, and the others keep their deadlines") {
  Cluster cluster;
  const Pairs written = fill(cluster, 2000, 1000);
  Client client({cluster.addresses(), 30s});
  const WallTime late = wall_now() + 1h;
  for (int i = 0; i < 100; ++i) outcome_of(client.put("late:" + std::to_string(i), "value", {}, Expiry::at(late)));

  join_halfway(cluster);
  for (int i = 0; i < 100; ++i) outcome_of(client.put("soon:" + std::to_string(i), "value", {}, Expiry::after(100ms)));
  wait_for_expiry(client, 100ms);
  REQUIRE(cluster.status().moving);
  finish_move(cluster);
  cluster.must({"cluster", "remove", "node1"});  // Now the joiner holds a copy of everything.
  cluster.wait(3);

  check_clean(cluster, written);
  CHECK(cluster.verify().keys == written.size() + 100);
  for (int i = 0; i < 100; ++i) {
    CHECK(outcome_of(client.get("soon:" + std::to_string(i))).verdict == Outcome::Verdict::kNotFound);
    const WallTime before = wall_now();
    const std::chrono::milliseconds ttl = outcome_of(client.get("late:" + std::to_string(i))).ttl.value();
    CHECK((before + ttl <= late && late <= wall_now() + ttl));
  }
}

TEST_CASE("a key that fast clocks have expired stays gone when they are set back and its owner dies") {
  const WrongClock clock;
  Cluster cluster({.prepare = [&](NodeProcess& node) { clock.attach(node); }});
  const std::string key = key_owned_by(cluster, "node1");
  Client client({cluster.addresses(), 30s});
  outcome_of(client.put(key, "value", {}, Expiry::after(1h)));
  clock.set(2h);
  REQUIRE(eventually([&] { return !outcome_of(client.get(key)).ok(); }));

  clock.set(0s);
  const std::string other = key_owned_by(cluster, "node2");
  const auto is_set_back = [&] {
    outcome_of(client.put(other, "value", {}, Expiry::at(wall_now() + 1h)));
    return outcome_of(client.get(other)).ok();
  };
  REQUIRE(eventually(is_set_back));
  cluster.node(1).kill();
  CHECK(outcome_of(client.get(key)).verdict == Outcome::Verdict::kNotFound);
  check_heals(cluster);
}

TEST_CASE("a clock that steps a day ahead and back evicts nobody and stops no write") {
  const WrongClock clock;
  Cluster cluster({.nodes = 4});
  NodeProcess& owner = cluster.node(cluster.replicas_of(Workload::kCounterKey).front());
  const std::string witness = key_owned_by(cluster, owner.name);
  restart_on(clock, cluster, owner);
  Client client({cluster.addresses(), 30s});
  outcome_of(client.put(witness, "value", {}, Expiry::after(36h)));
  const auto owner_is_ahead = [&] { return mentions(cluster.must({"status"}), "24 h ahead"); };

  Workload workload(cluster, {.mix = WorkloadOptions::Mix::kCounter});
  for (const bool ahead : {true, false}) {
    clock.set(ahead ? 24h : 0h);
    REQUIRE(eventually([&] { return owner_is_ahead() == ahead; }));
    workload.advance(300);
    CHECK((outcome_of(client.get(witness)).ttl.value() > 35h));
  }
  const std::size_t successes = workload.finish_without_errors().successes;
  CHECK(cluster.must({"get", Workload::kCounterKey}) == std::to_string(successes));
  CHECK(cluster.status().epoch == 1);
  check_verified(cluster);
}

TEST_CASE("a counter stays within its successes and unknowns while its owner is paused, killed and restarted") {
  Cluster cluster;
  NodeProcess& owner = cluster.node(cluster.replicas_of(Workload::kCounterKey).front());
  Workload workload(cluster, {.mix = WorkloadOptions::Mix::kCounter, .timeout = 2s});
  for (const bool killed : {false, true, false, true}) {
    owner.freeze();
    workload.advance();
    if (killed) owner.kill();
    killed ? owner.start() : owner.thaw();
    cluster.wait(3);
    workload.advance();
  }
  const Workload::Summary summary = workload.finish();
  const std::size_t total = std::stoull(cluster.must({"get", Workload::kCounterKey}));
  CHECK(total >= summary.successes);
  CHECK(total <= summary.successes + summary.unknowns);
  check_verified(cluster);
}

}  // namespace
}  // namespace ringkv::test
