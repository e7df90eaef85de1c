#include <nlohmann/json.hpp>

#include "tests/cluster/support/bank.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

// How arcs share logs: the setting `logs`, and what `auto` makes of the load.

namespace ringkv::test {
namespace {

using Json = nlohmann::json;

Json status_of(const Cluster& cluster) { return Json::parse(cluster.must({"status", "--json"})); }
Json logs_of(const Cluster& cluster) { return status_of(cluster).at("logs"); }

Json logs(const std::string& setting, const std::string& grouping, int count) {
  return {{"setting", setting}, {"grouping", grouping}, {"count", count}};
}

void set_logs(const Cluster& cluster, const std::string& value) {
  cluster.must({"cluster", "set", "logs", value, "--timeout", "60s"});
}

int coordinated_logs(const Cluster& cluster) {
  const Json status = status_of(cluster);
  int sum = 0;
  for (const Json& node : status.at("nodes")) sum += node.at("coordinated_logs").get<int>();
  return sum;
}

bool comes_to_be(const Cluster& cluster, const std::string& grouping, Duration patience = kPatience) {
  return eventually([&] { return logs_of(cluster).at("grouping") == grouping; }, patience);
}

bool keeps_its_epoch(const Cluster& cluster, Duration time) {
  const std::uint64_t epoch = cluster.status().epoch;
  return !eventually([&] { return cluster.status().epoch != epoch; }, time);
}

TEST_CASE("a cluster is founded spread, and status and the dashboard show the grouping and who coordinates") {
  Cluster cluster({.prepare = [](NodeProcess& node) { node.flags = {"--threads", node.name == "node2" ? "2" : "1"}; }});
  fill(cluster);
  CHECK(cluster.status().epoch == 1);
  CHECK(logs_of(cluster) == logs("auto", "spread", 6));
  CHECK(eventually([&] { return coordinated_logs(cluster) == 6; }));

  set_logs(cluster, "gathered");
  CHECK(logs_of(cluster) == logs("gathered", "gathered", 1));
  CHECK(mentions(cluster.must({"status"}), "1 log gathered"));
  CHECK(mentions(cluster.node(1).log(), "the logs are now gathered"));
  CHECK(mentions(http_get(cluster.node(1).http_address(), "/").body, "1 log, <b>gathered</b>"));
  fill(cluster);
  CHECK(eventually([&] { return coordinated_logs(cluster) == 1; }));

  set_logs(cluster, "spread");
  CHECK(cluster.node(2).stop() == 0);
  cluster.node(2).flags = {"--threads", "3"};
  cluster.node(2).start();
  CHECK(eventually([&] { return logs_of(cluster) == logs("spread", "spread", 9); }));
  check_refusal(cluster.kvctl({"cluster", "set", "logs", "many"}), 2, "auto, spread or gathered");
}

TEST_CASE("regrouping either way under load fails no request, and loses and doubles nothing") {
  const auto [nodes, replica_sets] = GENERATE(table<std::size_t, int>({{3, 1}, {4, 4}}));
  CAPTURE(nodes);
  Cluster cluster({.nodes = nodes, .node_flags = {"--threads", "2"}});
  Pairs written = fill(cluster, 2000);
  Workload workload(cluster);
  Bank bank(cluster, 30s);
  const auto regroup = [&, count = replica_sets](const std::string& grouping) {
    set_logs(cluster, grouping);
    const Json now = logs_of(cluster);
    CHECK(now.at("grouping") == grouping);
    CHECK((now.at("count") == count) == (grouping == "gathered"));
    workload.advance();
    bank.advance();
  };
  regroup("gathered");
  regroup("spread");
  // It comes back to other logs than it left.
  for (const char* grouping : {"gathered", "spread"}) {
    cluster.node(2).kill();
    regroup(grouping);
    cluster.node(2).start();
    cluster.wait(nodes);
  }

  CHECK(bank.finish().errors == Words{});
  written.merge(workload.finish_without_errors().new_keys);
  bank.check_books(cluster);
  CHECK(cluster.verify().divergent == 0);
  check_clean(cluster, written);
}

TEST_CASE("a regrouping waits for a move, and is refused with no majority") {
  Cluster cluster;
  const Pairs written = fill(cluster, 2000, 1000);
  join_halfway(cluster);
  check_refusal(cluster.kvctl({"cluster", "set", "logs", "gathered", "--timeout", "1s"}), 4, "adding node4");
  finish_move(cluster);
  CHECK(eventually([&] { return logs_of(cluster) == logs("gathered", "gathered", 4); }));
  check_clean(cluster, written);

  cluster.node(3).kill();
  cluster.node(4).kill();
  check_refusal(cluster.kvctl({"cluster", "set", "logs", "spread"}), 3, "start node3");
  CHECK(logs_of(cluster).at("setting") == "gathered");
}

TEST_CASE("a restore brings the setting back") {
  const Cluster old({.nodes = 1}), fresh;
  const std::string file = old.dir().path() / "backup";
  set_logs(old, "gathered");
  const Pairs written = fill(old);
  old.must({"backup", file});
  fresh.must({"restore", file});
  CHECK(eventually([&] { return logs_of(fresh) == logs("gathered", "gathered", 1); }));
  check_clean(fresh, written);
}

TEST_CASE("auto gathers for transactions, spreads for a flood on single keys, and otherwise changes nothing") {
  Cluster cluster;
  Workload workload(cluster);
  CHECK(keeps_its_epoch(cluster, 4s));

  Bank bank(cluster, 30s);
  CHECK(comes_to_be(cluster, "gathered", 10s));
  CHECK(keeps_its_epoch(cluster, 12s));
  CHECK(bank.finish().errors == Words{});
  const Workload::Summary summary = workload.finish_without_errors();
  CHECK(keeps_its_epoch(cluster, 7s));

  {
    // Each keeps its coordinator's thread busy for a while, at no cost to the client.
    const Process flood({"redis-benchmark", "-p", cluster.node(1).redis_port.text(), "-c", "4", "-r", "1000", "-n",
                         "100000000", "eval", "for i = 1, 1000000 do end", "1", "flood:__rand_int__"});
    CHECK(comes_to_be(cluster, "spread"));
    CHECK(keeps_its_epoch(cluster, 5s));
  }
  CHECK(cluster.status().epoch == 4);
  bank.check_books(cluster);
  check_clean(cluster, summary.new_keys);
}

TEST_CASE("auto leaves a cluster spread if one node has redis.cluster") {
  const Cluster cluster({.prepare = [](NodeProcess& node) {
    if (node.name == "node3") node.flags = {"--set", "redis.cluster=true"};
  }});
  Bank bank(cluster, 30s);
  CHECK(keeps_its_epoch(cluster, 6s));
  CHECK(bank.finish().errors == Words{});
}

}  // namespace
}  // namespace ringkv::test
