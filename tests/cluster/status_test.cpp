#include <fstream>
#include <nlohmann/json.hpp>
#include <sstream>

#include "tests/cluster/support/checks.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

nlohmann::json status_of(const Cluster& cluster) { return nlohmann::json::parse(cluster.must({"status", "--json"})); }

bool page_says(const NodeProcess& node, const std::string& text) {
  return mentions(http_get(node.http_address(), "/").body, text);
}

TEST_CASE("status, the dashboard and the metrics lead with the share of keys that really is unavailable") {
  Cluster cluster({.nodes = 5});
  const NodeProcess& witness = cluster.node(1);
  double on_either = 0, on_both = 0;
  constexpr int kKeys = 100;
  std::string lost_key, kept_key;
  for (int i = 0; i < kKeys; ++i) {
    const std::string key = "key:" + std::to_string(i);
    const Words replicas = cluster.replicas_of(key);
    const auto down = std::ranges::count(replicas, "node4") + std::ranges::count(replicas, "node5");
    on_either += down > 0 ? 1.0 / kKeys : 0;
    on_both += down == 2 ? 1.0 / kKeys : 0;
    (down == 2 ? lost_key : kept_key) = key;
  }
  CHECK(status_of(cluster).at("under_replicated_share") == 0);
  CHECK(cluster.must({"status"}).starts_with("Healthy"));
  CHECK(page_says(witness, ">Healthy"));

  cluster.node(5).kill();
  nlohmann::json status = status_of(cluster);
  CHECK(status.at("unavailable_share") == 0);
  for (const nlohmann::json& node : status.at("nodes")) {
    if (node.at("up") == true) continue;
    CHECK(std::abs(status.at("under_replicated_share").get<double>() - node.at("data_share").get<double>()) < 1e-5);
  }
  CHECK(cluster.must({"status"}).starts_with("Degraded"));

  cluster.node(4).kill();
  status = status_of(cluster);
  const double unavailable = status.at("unavailable_share");
  CHECK(std::abs(unavailable - on_both) < 0.15);  // The error of so small a sample.
  CHECK(std::abs(status.at("under_replicated_share").get<double>() - on_either) < 0.15);
  CHECK(status.at("state") == "stable");
  CHECK(cluster.kvctl({"get", lost_key, "--timeout", "300ms"}).exit_code == 3);
  CHECK(cluster.kvctl({"get", kept_key}).exit_code == 1);
  const std::string text = cluster.must({"status"});
  CHECK(text.starts_with("Partly unavailable"));
  CHECK_FALSE(mentions(text, "stable"));

  CHECK(eventually([&] { return std::abs(witness.metric("ringkv_unavailable_ratio") - unavailable) < 1e-5; }));
  CHECK(witness.metric("ringkv_under_replicated_ratio") > unavailable);
  CHECK(page_says(witness, text.substr(0, text.find('\n'))));
  CHECK(page_says(witness, "node4 is down</text>"));
  CHECK_FALSE(page_says(witness, "stable"));
  CHECK(http_get(witness.http_address(), "/readyz").status == 200);
  check_heals(cluster);
}

TEST_CASE("the alert fires for an outage, and not for one node that is cut off") {
  if (!installed("promtool")) SKIP("it needs promtool");
  const TempDir dir;
  const std::string file = dir.path() / "test.yml";
  std::ofstream(file) << "rule_files: [" << source_file("cluster-configs/package/alerts.yml") << "]" << R"(
tests:
  - interval: 1m
    input_series:
      - {series: 'ringkv_unavailable_ratio{job="ringkv",instance="a"}', values: 1x10}
      - {series: 'ringkv_unavailable_ratio{job="ringkv",instance="b"}', values: 0x4 0.27x5}
    promql_expr_test:
      - {expr: 'count(ALERTS)', eval_time: 4m, exp_samples: []}
      - {expr: 'count(ALERTS{alertstate="firing"})', eval_time: 7m, exp_samples: [{labels: '{}', value: 1}]}
)";
  const Output tested = run({"promtool", "test", "rules", file});
  INFO(tested);
  CHECK(tested.exit_code == 0);
}

TEST_CASE("each node's keys, disk, memory, clients and version show, through deletes, a restart and its death") {
  Cluster cluster({.node_flags = {"--threads=2"}});
  const auto all_hold = [&](int keys) {
    const nlohmann::json nodes = status_of(cluster).at("nodes");
    return std::all_of(nodes.begin(), nodes.end(), [&](const nlohmann::json& node) { return node.at("keys") == keys; });
  };
  fill(cluster, 500, 1000);
  cluster.must({"del", "key:0"});
  CHECK(cluster.node(2).stop() == 0);
  cluster.node(2).start();
  CHECK(eventually([&] { return all_hold(499); }));

  NodeProcess& first = cluster.node(1);
  std::vector<std::optional<Socket>> clients;
  while (clients.size() < 20) clients.push_back(Socket::connect(first.redis_address()));
  CHECK(eventually([&] { return first.metric("ringkv_client_connections") == 20; }));
  CHECK(eventually([&] { return first.metric("ringkv_disk_used_bytes") > 250'000; }));
  CHECK(first.metric("ringkv_keys") == 499);
  CHECK(first.metric("ringkv_write_stalls_total") == 0);
  const nlohmann::json nodes = status_of(cluster).at("nodes");
  const nlohmann::json node =
      *std::find_if(nodes.begin(), nodes.end(), [&](const auto& each) { return each.at("name") == first.name; });
  const std::string version = node.at("version");
  CHECK(must_run({program("kvnode"), "--version"}) == "kvnode " + version + "\n");
  CHECK(node.at("disk_bytes") > 250'000);
  CHECK(node.at("connections") >= 20);
  CHECK(node.at("memory_bytes") > first.process().memory_bytes("VmRSS") / 2);
  CHECK(node.at("memory_bytes") < first.process().memory_bytes("VmHWM") * 2);

  CHECK(eventually([&] {
    const std::string logs = std::to_string(static_cast<int>(first.metric("ringkv_coordinated_logs")));
    return page_says(cluster.node(3), "<td>20<td>0<td>" + logs + "<td>" + version);
  }));
  first.kill();
  CHECK(all_hold(499));

  // The manual's list of metrics is whole.
  const std::string manual = must_run({"cat", source_file("docs/operations.md")});
  std::istringstream lines(http_get(cluster.node(3).http_address(), "/metrics").body);
  for (std::string hash, word, name, rest; lines >> hash && std::getline(lines, rest);) {
    if (std::istringstream(rest) >> word >> name && word == "TYPE") {
      CAPTURE(name);
      CHECK(mentions(manual, '`' + name + '`'));
    }
  }
  check_heals(cluster);
}

TEST_CASE("a move shows how long it has left") {
  Cluster cluster;
  fill(cluster, 2000, 1000);
  join_halfway(cluster);
  CHECK(cluster.must({"status"}).starts_with("Moving"));
  CHECK(eventually([&] { return status_of(cluster).at("change").at("time_left_ms") > 0; }));
  CHECK(eventually([&] { return page_says(cluster.node(1), "% moved, about "); }));
  CHECK(cluster.node(1).metric("ringkv_move_remaining_seconds") > 0);
  finish_move(cluster);
  cluster.wait(4);
  CHECK(cluster.node(1).metric("ringkv_move_remaining_seconds") == 0);
}

}  // namespace
}  // namespace ringkv::test
