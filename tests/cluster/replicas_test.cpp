#include "node/store/records.hpp"
#include "node/store/rocks/engine.hpp"
#include "tests/cluster/support/slow_disk.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

// One replica that is divergent, far behind or slow.

namespace ringkv::test {
namespace {

// Behind the back of its node, so that the log knows nothing of it.
void erase_one_value_and_change_another(const NodeProcess& node) {
  const Result<std::unique_ptr<Engine>> engine = open_rocks({node.data_dir});
  REQUIRE(engine);
  std::vector<Edit> edits;
  REQUIRE((*engine)->scan(Space::kState, record_key(Table::kValues, 0), record_key(Table::kValues, kRingSize),
                          [&](std::string_view key, std::string_view value) {
                            edits.push_back({Edit::Kind::kPut, Space::kState, std::string(key), std::string(value)});
                            return true;
                          }));
  REQUIRE(edits.size() > 2);
  edits.front().kind = Edit::Kind::kErase;
  edits.back().value.back() ^= 1;
  REQUIRE((*engine)->write({edits.front(), edits.back()}, true));
}

TEST_CASE("a repair replaces a divergent copy from a good one") {
  Cluster cluster;
  const Pairs written = fill(cluster, 2000, 1000);
  cluster.must({"cluster", "repair"});
  NodeProcess& node = cluster.node(2);
  CHECK(node.stop() == 0);
  erase_one_value_and_change_another(node);
  node.start();
  cluster.wait(3);
  CHECK(cluster.verify().divergent == 2);

  cluster.must({"cluster", "repair"});
  const VerifyReport report = cluster.verify();
  CHECK(report.divergent == 0);
  CHECK(report.keys_by_node.at("node2") == written.size());
  CHECK((cluster.contents() == written));
}

TEST_CASE("a node that is away past the log's bound catches up by snapshot, while writes go on") {
  Cluster cluster;
  const Pairs written = fill(cluster);
  NodeProcess& away = cluster.node(3);
  away.kill();
  Client client({cluster.addresses(), 60s});
  const auto overflowed = [&] {
    return cluster.node(1).metric("ringkv_log_overflows_total") * cluster.node(2).metric("ringkv_log_overflows_total") >
           0;
  };
  for (int mib = 0; !overflowed(); ++mib) {
    REQUIRE(mib < 300);
    REQUIRE(client.put("large:" + std::to_string(mib % 20), std::string(kMiB, static_cast<char>('a' + mib % 26))));
  }

  Workload workload(cluster);
  away.start();
  cluster.wait(3);
  CHECK(eventually([&] { return away.metric("ringkv_snapshots_installed_total") > 0; }));
  // Now no write commits without the node that was away.
  cluster.node(1).kill();
  workload.advance(200);
  cluster.node(1).start();
  cluster.wait(3);
  workload.finish_without_errors();
  CHECK(cluster.verify().divergent == 0);
  check_clean(cluster, written);
}

TEST_CASE("at most 2 of 60 writes in a row wait for a node whose syncs are slow") {
  SlowDiskCluster cluster;
  CHECK(cluster.writes_that_wait(60) <= 2);
  cluster.node(3).kill();
  CHECK(cluster.writes_that_wait(1) ==
        1);  // Which shows that it is slow, and that a write waits for a majority's disks.
  check_heals(cluster.with_fast_syncs());
}

}  // namespace
}  // namespace ringkv::test
