#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

TEST_CASE("no request fails and no write is lost while each node in turn is killed") {
  const std::string threads = GENERATE("1", "2");
  CAPTURE(threads);
  Cluster cluster({.node_flags = {"--threads", threads}});
  Workload workload(cluster);
  for (NodeProcess& node : cluster.nodes()) {
    node.kill();
    workload.advance();
    node.start();
    cluster.wait(3);
    workload.advance();
  }
  check_clean(cluster, workload.finish_without_errors().new_keys);
}

TEST_CASE("a rolling restart fails no request, and each node exits 0") {
  Cluster cluster;
  Workload workload(cluster);
  for (NodeProcess& node : cluster.nodes()) {
    CHECK(node.stop() == 0);
    workload.advance();
    node.start();
    cluster.wait(3);
  }
  check_clean(cluster, workload.finish_without_errors().new_keys);
}

TEST_CASE("every acknowledged write survives the death of all nodes at once") {
  Cluster cluster;
  Workload workload(cluster, {.clients = 8, .pause = 0ms});
  workload.advance(200);
  kill_at_once(cluster);
  for (NodeProcess& node : cluster.nodes()) node.start();
  cluster.wait(3);
  workload.advance();
  check_clean(cluster, workload.finish().new_keys);
}

TEST_CASE("without a majority, requests give up at their timeout and name the missing nodes") {
  const bool frozen = GENERATE(false, true);
  CAPTURE(frozen);
  Cluster cluster;
  cluster.must({"put", "key", "before"});
  cluster.must({"cluster", "repair"});
  for (const int number : {2, 3}) frozen ? cluster.node(number).freeze() : cluster.node(number).kill();

  // Well short of the default timeout and the harness's, so that only this flag can have ended them.
  const Output get = run(cluster.kvctl_command({"get", "key", "--timeout", "1s"}), "", 4s);
  const Output put = run(cluster.kvctl_command({"put", "key", "after", "--timeout", "1s"}), "", 4s);
  CAPTURE(get, put);
  CHECK(get.exit_code == 3);
  CHECK((put.exit_code == 3 || put.exit_code == 4));
  for (const char* name : {"node2", "node3"}) {
    CHECK(mentions(get.err, name));
    CHECK(mentions(put.err, name));
  }

  for (const int number : {2, 3}) frozen ? cluster.node(number).thaw() : cluster.node(number).start();
  cluster.wait(3);
  const std::string value = cluster.must({"get", "key"});
  CHECK((value == "before" || (value == "after" && put.exit_code == 4)));
  check_verified(cluster);
}

TEST_CASE("a node that was away catches up by itself") {
  Cluster cluster;
  cluster.node(3).kill();
  const Pairs written = fill(cluster);
  cluster.node(3).start();
  cluster.wait(3);
  CHECK(eventually([&] { return cluster.verify().keys_by_node["node3"] == written.size(); }));
  check_verified(cluster);
}

TEST_CASE("a node founds no cluster by itself, and is ready only once it has one") {
  Cluster cluster({.nodes = 1, .init = false});
  const std::string http = cluster.node(1).http_address();
  CHECK(http_get(http, "/healthz").status == 200);
  CHECK(http_get(http, "/readyz").status == 503);
  check_refusal(cluster.kvctl({"put", "key", "value", "--timeout", "1s"}), 3, "cluster init");
  cluster.must({"cluster", "init"});
  cluster.wait(1);
  CHECK(http_get(http, "/readyz").status == 200);
  CHECK(cluster.kvctl({"cluster", "init"}).exit_code == 2);
}

}  // namespace
}  // namespace ringkv::test
