#include <nlohmann/json.hpp>

#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

// A node that has missed writes, and all that says whether it has them yet.

namespace ringkv::test {
namespace {

// The logs then keep so little that a few megabytes take snapshots, as 80 MB do by default.
Words little_memory(const TempDir& dir) {
  return {"--config", dir.write("node.toml", "[storage]\nmemory = \"64MiB\"\n")};
}

Pairs write_much(const Cluster& cluster) {
  Client client({{cluster.addresses().front()}, 60s});
  Random random(1);
  Pairs written;
  for (int i = 0; i < 1500; ++i) written["missed:" + std::to_string(i)] = random_text(random, 16 * kKiB);
  for (const Result<Outcome>& put : client.put_many({written.begin(), written.end()})) REQUIRE(put);
  return written;
}

bool is_ready(const NodeProcess& node) { return http_get(node.http_address(), "/readyz").status == 200; }

// With no other node running, so that it can answer only from what it had.
std::size_t count_lacking(Cluster& cluster, const Pairs& written) {
  cluster.node(1).freeze();
  cluster.node(2).freeze();
  Client client({{cluster.node(3).address()}, 60s});
  std::size_t lacking = 0;
  for (const auto& [key, value] : written) {
    const Result<Outcome> found = client.get_stale(key);
    lacking += !found || found->value != value ? 1 : 0;
  }
  cluster.node(1).thaw();
  cluster.node(2).thaw();
  return lacking;
}

TEST_CASE("cluster wait and /readyz hold until a node has the writes that it missed, however it was away") {
  const std::string absence = GENERATE("killed", "frozen", "cut off", "killed, and then all restart");
  CAPTURE(absence);
  const std::unique_ptr<PrivateNetwork> network = absence == "cut off" ? PrivateNetwork::enter() : nullptr;
  const TempDir settings;
  Cluster cluster({.node_flags = little_memory(settings), .prepare = [&](NodeProcess& node) {
                     if (network) network->attach(node);
                   }});
  NodeProcess& away = cluster.node(3);
  if (absence.starts_with("killed")) away.kill();
  if (absence == "frozen") away.freeze();
  for (std::size_t other = 1; network && other < 3; ++other) {
    network->cut(away, cluster.node(other));
    network->cut(cluster.node(other), away);
  }
  const Pairs written = write_much(cluster);
  REQUIRE(eventually([&] { return mentions(cluster.node(1).log(), "node3 is down"); }));

  if (network) REQUIRE(eventually([&] { return !is_ready(away); }));
  if (network) network->heal();
  if (absence == "frozen") away.thaw();
  if (absence.ends_with("restart")) kill_at_once(cluster);
  for (NodeProcess& node : cluster.nodes()) node.start();
  Process waiting(cluster.kvctl_command({"cluster", "wait"}));
  REQUIRE(eventually([&] { return is_ready(away) || waiting.exit_code().has_value(); }));
  CHECK(count_lacking(cluster, written) == 0);
  CHECK(waiting.wait().exit_code == 0);
  cluster.wait(3);
  check_clean(cluster, written);
}

TEST_CASE("status and the dashboard show how far behind a node is, and the others stay ready") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  Cluster cluster({.prepare = [&](NodeProcess& node) { network->attach(node); }});
  NodeProcess& late = cluster.node(3);
  late.kill();
  const Pairs written = fill(cluster, 2000);
  // So it cannot catch up on the arcs that node1 coordinates.
  network->cut(late, cluster.node(1));
  network->cut(cluster.node(1), late);
  late.start();

  const auto on_late = [&] { return nlohmann::json::parse(cluster.must({"status", "--json"})).at("nodes").at(2); };
  REQUIRE(eventually([&] {
    const nlohmann::json node = on_late();
    return node.value("arcs_behind", 0) > 0 && node.at("arcs_behind") < node.at("arcs");
  }));
  CHECK(on_late().at("catching_up") == true);
  const std::string status = cluster.must({"status"});
  CHECK_FALSE(status.starts_with("Healthy"));
  CHECK(mentions(status, "node3 is catching up, with "));
  CHECK(eventually([&] { return mentions(http_get(cluster.node(2).http_address(), "/").body, "arcs to go"); }));
  CHECK_FALSE(mentions(http_get(cluster.node(2).http_address(), "/").body, ">Healthy"));
  CHECK(eventually([&] { return mentions(http_get(late.http_address(), "/readyz").body, "catching up"); }));
  CHECK(http_get(late.http_address(), "/healthz").status == 200);
  CHECK(late.metric("ringkv_arcs_behind") > 0);
  CHECK(cluster.kvctl({"cluster", "wait", "--timeout", "1s"}).exit_code == 4);
  CHECK(eventually([&] { return is_ready(cluster.node(1)) && is_ready(cluster.node(2)); }));

  network->heal();
  cluster.wait(3);
  CHECK(eventually([&] { return cluster.must({"status"}).starts_with("Healthy"); }));
  check_clean(cluster, written);
}

TEST_CASE("a node catches up under continuing writes, and the next can then stop with no write waiting for a copy") {
  const TempDir settings;
  Cluster cluster({.node_flags = little_memory(settings)});
  NodeProcess& late = cluster.node(3);
  CHECK(late.stop() == 0);
  Pairs written = write_much(cluster);
  Workload workload(cluster, {.mix = WorkloadOptions::Mix::kNewKeys});
  late.start();
  cluster.wait(3);

  CHECK(is_ready(late));
  const double copied = late.metric("ringkv_snapshots_installed_total");
  CHECK(copied > 0);
  CHECK(cluster.node(1).stop() == 0);
  workload.advance(200);
  written.merge(workload.finish_without_errors().new_keys);
  CHECK(late.metric("ringkv_snapshots_installed_total") == copied);
  cluster.node(1).start();
  cluster.wait(3);
  check_clean(cluster, written);
}

TEST_CASE("arcs that have lost their majority keep no surviving node from being ready") {
  Cluster cluster({.nodes = 5});
  const Pairs written = fill(cluster);
  kill_at_once(cluster);
  for (const int number : {1, 2, 3}) cluster.node(number).start();
  for (const int number : {1, 2, 3}) CHECK(eventually([&] { return is_ready(cluster.node(number)); }));
  for (const int number : {4, 5}) cluster.node(number).start();
  cluster.wait(5);
  check_clean(cluster, written);
}

}  // namespace
}  // namespace ringkv::test
