#include "tests/apps/job_queue.hpp"
#include "tests/apps/rolling_restarts.hpp"
#include "tests/apps/sentinel_kills.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

// Applications from npm, as they come, against three real nodes.

namespace ringkv::test {
namespace {

Words node_program(const std::string& name) {
  return {"env", "NODE_PATH=" RINGKV_NODE_MODULES, "node", source_file("tests/apps/npm/" + name)};
}

// The program is given the URL of every node, and asserts for itself.
void check_javascript(const std::string& name) {
  Cluster cluster;
  Words command = node_program(name);
  for (const NodeProcess& node : cluster.nodes()) command.push_back("redis://" + node.redis_address());
  CHECK(must_run(command) == "passed\n");
}

}  // namespace

TEST_CASE("BullMQ delays, orders, retries and combines jobs") { check_javascript("bullmq_features.js"); }

TEST_CASE("BullMQ counts the workers of all nodes") { check_javascript("bullmq_workers.js"); }

TEST_CASE("ioredis's Sentinel client goes on through a kill of each node in turn") {
  check_sentinel_client(node_program("ioredis_sentinel.js"));
}

TEST_CASE("BullMQ runs each job once, while nodes are killed and one joins") {
  Cluster cluster;
  const Words jobs = node_program("bullmq_jobs.js");
  const auto drained = [&] { return must_run(pointed_at(cluster.node(4), jobs + Words{"unfinished"})) == "0\n"; };
  check_jobs_through_faults(cluster, {jobs, jobs, drained});
}

TEST_CASE("ioredis behind HAProxy, with its resending, runs each job once through rolling restarts") {
  const Words jobs = node_program("ioredis_jobs.js");
  check_jobs_through_restarts(jobs, jobs + Words{"produce"}, "jobs");
}

TEST_CASE("node-redis's client-side cache stays right while a coordinator is killed") {
  Cluster cluster;
  // Spread, so that the victim coordinates a third of the keys.
  cluster.must({"cluster", "set", "logs", "spread"});
  const Words places{"redis://" + cluster.node(1).redis_address(), "redis://" + cluster.node(2).redis_address(),
                     std::to_string(cluster.node(3).process().pid())};
  CHECK(must_run(node_program("node_redis_cache.js") + places) == "passed\n");
  cluster.node(3).kill();
  check_heals(cluster);
}

TEST_CASE("Socket.IO servers on three nodes reach each other's clients") { check_javascript("socket_io.js"); }

}  // namespace ringkv::test
