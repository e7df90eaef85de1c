#include <fstream>

#include "tests/carry/keys.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/support/healing.hpp"
#include "tests/upgrade/old_cluster.hpp"

// What release 2 left behind, as make_release2.cpp kept it.

namespace ringkv::test {
namespace {

// Every key with its value and deadline, the strings' revisions, and the script.
void check_whole(const Cluster& cluster, const NodeProcess& through, const std::string& fixture) {
  check_keys(cluster, read_ledger(fixture_file(fixture + "/keys.txt")));
  check_same_keys(describe_keys(through.redis_address()), read_values(fixture_file(fixture + "/values.txt")));
  RedisClient redis(through.redis_address());
  const std::string digest = redis.call({"EVAL", "return redis.sha1hex(ARGV[1])", "0", kFixtureScript}).text;
  CHECK(redis.ask({"EVALSHA", digest, "1", "key:0"}) == "+string");
}

TEST_CASE("directories of release 2 open whole, whether killed, stopped cleanly or stale, though any one is late") {
  const int late = GENERATE(1, 2, 3);
  CAPTURE(late);
  OldCluster cluster("release-2/stale");
  cluster.start_all_but(cluster.node(late).name);
  check_whole(cluster, cluster.node(late % 3 + 1), "release-2/stale");
  cluster.node(late).start();
  cluster.wait(3);
  check_verified(cluster);
}

TEST_CASE("what release 2 wrote is weighed, with the pages of its collections") {
  OldCluster cluster("release-2/stale");
  cluster.start_all_but();
  cluster.wait(3);
  cluster.must({"cluster", "set", "logs", "spread"});
  RedisClient redis(cluster.node(1).redis_address());
  // MEMORY USAGE reads the pages, and leaves out the fixed fields of a record.
  std::int64_t least = 0, most = 0;
  for (std::size_t database = 0; database < kDatabases; ++database) {
    redis.call({"SELECT", std::to_string(database)});
    std::vector<Words> questions;
    for (const std::string& key : redis.scan({})) questions.push_back({"MEMORY", "USAGE", key, "SAMPLES", "0"});
    for (const std::string& bytes : redis.pipeline(questions)) least += std::stoll(bytes.substr(1)) + 10;
    most += std::ssize(questions) * 32;
  }
  most += least;
  std::int64_t used = 0;
  const bool is_right = eventually([&] {
    used = std::stoll(redis.info("memory", "used_memory"));
    return least <= used && used <= most;
  });
  CAPTURE(least, used, most);
  CHECK(is_right);

  redis.call({"CONFIG", "SET", "maxmemory", "1", "maxmemory-policy", "allkeys-lru"});
  // In this order, since the bytes leave out a log whose new coordinator has yet to weigh its copy.
  CHECK(eventually([&] { return cluster.verify().keys == 0; }));
  CHECK(eventually([&] { return redis.info("memory", "used_memory") == "0"; }));
}

TEST_CASE("a join that release 2 began can be finished or cancelled") {
  const bool cancelled = GENERATE(false, true);
  CAPTURE(cancelled);
  OldCluster cluster("release-2/joining");
  cluster.start_all_but(cancelled ? "node4" : "");
  REQUIRE(cluster.status().moving);
  if (cancelled) cluster.must({"cluster", "cancel", "--timeout", "60s"});
  finish_move(cluster);
  cluster.wait(cancelled ? 3 : 4);
  check_whole(cluster, cluster.node(1), "release-2/joining");
  check_verified(cluster);
}

TEST_CASE("a transaction that release 2 left undecided is applied whole or dropped whole") {
  std::string home, other, replica_of_home;
  std::ifstream(fixture_file("release-2/undecided/transaction.txt")) >> home >> other >> replica_of_home;
  const bool applied = GENERATE(false, true);
  CAPTURE(applied);
  const std::string late = applied ? replica_of_home : "node1";  // Only node1 has the decision.
  const std::string outcome = applied ? "after" : "before";
  OldCluster cluster("release-2/undecided");
  cluster.start_all_but(late);
  CHECK(cluster.must({"get", other, "--timeout", "60s"}) == outcome);
  cluster.node(late).start();
  cluster.wait(4);
  for (const std::string& key : {home, other}) {
    CHECK(cluster.must({"get", key}) == outcome);
    cluster.must({"del", key});
  }
  check_whole(cluster, cluster.node(1), "release-2/undecided");
  check_verified(cluster);
}

TEST_CASE("an upgrade from format 1 that release 2 began is finished") {
  OldCluster cluster("release-2/upgrading");
  cluster.start_all_but();
  cluster.wait(3);
  check_whole(cluster, cluster.node(3), "release-2/upgrading");
  check_verified(cluster);
}

TEST_CASE("a backup of release 2 restores whole, and its purge-after is passed over") {
  Cluster cluster({.nodes = 1});
  const std::string backup = fixture_file("release-2/stale/backup.ringkv");
  REQUIRE(mentions(cluster.must({"restore", backup, "--dry-run", "--json"}), "purge-after"));
  CHECK_FALSE(mentions(cluster.must({"restore", backup, "--json"}), "purge-after"));
  check_whole(cluster, cluster.node(1), "release-2/stale");
}

TEST_CASE("release 2's kvctl is told that purge-after was removed") {
  Cluster cluster({.nodes = 1});
  const Message reply = Wire(cluster.node(1).address()).ask(Tune{kRemovedSetting.id, {.version = 1, .value = 1000}});
  CHECK(mentions(error_of(reply).message, "purge-after was removed"));
}

TEST_CASE("release 2's example programs, compiled against this library, run") {
  const Cluster cluster;
  const auto example = [&](const std::string& name, const Words& arguments = {}) {
    return must_run(Words{program("release2_" + name), cluster.addresses().front()} + arguments);
  };
  CHECK(example("counter") == "1\n");
  for (const char* guest : {"Ann", "Bo"}) example("compare_and_set", {guest});
  CHECK(cluster.must({"get", "guests"}) == "Ann\nBo\n");
  const std::uint64_t token = std::stoull(example("lock"));
  CHECK(std::stoull(example("lock")) > token);
  cluster.must({"put", "alice", "25"});
  CHECK(example("transfer") == "15\n");
  CHECK(cluster.must({"get", "bob"}) == "10");
}

}  // namespace
}  // namespace ringkv::test
