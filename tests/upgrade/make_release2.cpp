#include <thread>

#include "tests/carry/keys.hpp"
#include "tests/cluster/support/preload.hpp"
#include "tests/upgrade/author.hpp"

// Writes tests/fixtures/release-2 anew, when named: tests/run.sh fixtures_test '[release-2]'

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

constexpr int kPagedElements = 150;  // Several pages of each collection.

std::string far_deadline(int seconds) {
  return std::to_string((Author::kFarOff + seconds * 1s).time_since_epoch() / 1ms);
}

// All at once, so that slow syncs are waited for only a few times.
void must_pipeline(const NodeProcess& node, const std::vector<Words>& commands) {
  for (const std::string& reply : RedisClient(node.redis_address()).pipeline(commands)) {
    CAPTURE(reply);
    REQUIRE_FALSE(reply.starts_with('-'));
  }
}

std::vector<Words> small_values(const std::string& tag, const std::string& database) {
  const std::string bytes("\xff\0\r\n", 4);
  return {{"SELECT", database},
          {"SET", tag + "string", database, "PXAT", far_deadline(1)},
          {"SET", tag + bytes, bytes},
          {"HSET", tag + "hash", "", "", bytes, bytes, "database", database},
          {"RPUSH", tag + "list", "b", "a", "b", "", bytes},
          {"SADD", tag + "set", "1", "two", bytes},
          {"ZADD", tag + "zset", "-inf", "low", "0.5", bytes, "inf", "high"},
          {"XADD", tag + "stream", "1-1", "database", database},
          {"PEXPIREAT", tag + "list", far_deadline(2)}};
}

std::vector<Words> large_values(const std::string& tag) {
  Words hash{"HSET", tag + "paged hash"}, list{"RPUSH", tag + "paged list"}, set{"SADD", tag + "paged set"},
      zset{"ZADD", tag + "paged zset"}, visitors{"PFADD", tag + "visitors"};
  std::vector<Words> commands;
  for (int i = 1; i <= kPagedElements; ++i) {
    const std::string element = fmt::format("element:{:08}", i);
    for (Words* command : {&hash, &zset}) command->push_back(std::to_string(i));
    for (Words* command : {&hash, &list, &set, &zset, &visitors}) command->push_back(element);
    commands.push_back({"XADD", tag + "paged stream", fmt::format("{}-0", i), "n", element});
  }
  const std::string too_long_for_a_page(3000, 'x');
  commands.insert(commands.end(),
                  {hash,
                   list,
                   set,
                   zset,
                   visitors,
                   {"HSET", tag + "paged hash", "long", too_long_for_a_page},
                   {"PEXPIREAT", tag + "paged hash", far_deadline(3)},
                   {"SET", tag + "long string", too_long_for_a_page + too_long_for_a_page},
                   {"SETBIT", tag + "bitmap", "20000", "1"},
                   {"GEOADD", tag + "places", "-3.19", "55.95", "Edinburgh"},
                   {"XGROUP", "CREATE", tag + "paged stream", "workers", "0"},
                   {"XREADGROUP", "GROUP", "workers", "ann", "COUNT", "60", "STREAMS", tag + "paged stream", ">"},
                   {"XACK", tag + "paged stream", "workers", "30-0"},
                   {"XDEL", tag + "paged stream", "100-0"}});
  return commands;
}

// The name of each key begins with `tag`.
void write_every_type(const NodeProcess& node, const std::string& tag = "") {
  std::vector<Words> commands = large_values(tag);
  for (const char* database : {"0", "1", "15"})
    std::ranges::move(small_values(tag, database), std::back_inserter(commands));
  commands.push_back({"SCRIPT", "LOAD", kFixtureScript});
  must_pipeline(node, commands);
}

// For a replica to miss.
void change_everything(Author& author, const NodeProcess& node) {
  author.change_keys();
  must_pipeline(node, {{"LTRIM", "paged list", "20", "-1"},
                       {"HDEL", "paged hash", "7"},
                       {"SADD", "paged set", "later"},
                       {"ZREMRANGEBYSCORE", "paged zset", "10", "40"},
                       {"XADD", "paged stream", "1000-0", "n", "later"},
                       {"SELECT", "1"},
                       {"DEL", "hash"},
                       {"PERSIST", "list"}});
  std::this_thread::sleep_for(1s);  // For the author's brief keys to expire.
}

void note_values(const NodeProcess& node, const fs::path& fixture) {
  write_values(fixture / "values.txt", describe_keys(node.redis_address()));
}

// One that the first node owns, and of which the second has a replica.
std::string key_shared_by(const Cluster& cluster, const std::string& owner, const std::string& replica) {
  for (int i = 0; i < 1000; ++i) {
    std::string key = fmt::format("undecided:{}", i);
    const Words found = cluster.replicas_of(key);
    if (found.front() == owner && std::ranges::count(found, replica) > 0) return key;
  }
  throw std::runtime_error("no key has those replicas");
}

TEST_CASE("release 2: a node that stopped cleanly, one that was killed, a stale one, and a backup", "[.release-2]") {
  const fs::path fixture = emptied("release-2/stale");
  Cluster cluster(on_release2());
  Author author(cluster);
  author.write_keys();
  write_every_type(cluster.node(1));
  cluster.must({"cluster", "repair"});
  cluster.node(3).kill();
  change_everything(author, cluster.node(1));
  note_values(cluster.node(1), fixture);
  cluster.must({"backup", fixture / "backup.ringkv"});
  REQUIRE(cluster.node(1).stop() == 0);
  author.keep(cluster, fixture);
}

TEST_CASE("release 2: a cluster in the middle of a join", "[.release-2]") {
  const fs::path fixture = emptied("release-2/joining");
  Cluster cluster(on_release2());
  Author author(cluster);
  author.write_keys();
  write_every_type(cluster.node(2));
  cluster.must({"cluster", "repair"});
  cluster.must({"cluster", "set", "stream-rate", "4KiB"});
  cluster.add().start();
  REQUIRE(eventually([&] { return cluster.status().nodes["node4"].streamed_in_keys >= Author::kKeys / 4; }));
  cluster.must({"cluster", "set", "stream-rate", "200"});
  cluster.node(1).freeze();
  change_everything(author, cluster.node(2));
  note_values(cluster.node(2), fixture);
  REQUIRE(cluster.status().moving);
  author.keep(cluster, fixture);
}

// The second key's intent is committed on two nodes, and the decision reaches the journal of node1 alone.
TEST_CASE("release 2: a cluster with an undecided transaction", "[.release-2]") {
  const fs::path fixture = emptied("release-2/undecided");
  ClusterOptions options = on_release2();
  options.nodes = 4;
  Cluster cluster(options);
  Author author(cluster);
  author.write_keys();
  write_every_type(cluster.node(1));
  const std::string home = key_owned_by(cluster, "node1");
  const Words replicas = cluster.replicas_of(home);
  const NodeProcess& outsider = *std::ranges::find_if(
      cluster.nodes(), [&](const NodeProcess& node) { return std::ranges::count(replicas, node.name) == 0; });
  const std::string other = key_shared_by(cluster, outsider.name, "node1");
  note_values(cluster.node(1), fixture);
  RedisClient client(cluster.node(1).redis_address());
  REQUIRE(client.ask({"MSET", home, "before", other, "before"}) == "+OK");
  cluster.must({"cluster", "repair"});

  for (const std::string& name : {replicas[1], replicas[2]}) cluster.node(name).freeze();
  client.send(encode({"MSET", home, "after", other, "after"}));
  const Words read_other{"--nodes", outsider.address(), "--timeout", "1s", "get", other};
  REQUIRE(eventually([&] { return cluster.kvctl(read_other).exit_code == 3; }, 10s));
  std::ofstream(fixture / "transaction.txt") << home << ' ' << other << ' ' << replicas[1] << '\n';
  author.keep(cluster, fixture);
}

// node3 is still of format 1, and the others have rewritten some of their arcs.
TEST_CASE("release 2: a cluster that is half upgraded from format 1", "[.release-2]") {
  const fs::path fixture = emptied("release-2/upgrading");
  const TempDir delays;
  const std::string delay = delays.write("delay", "300");
  OldCluster cluster("release-1/stale", on_release2(delay_syncs(delay)));
  cluster.start_all_but("node3");
  REQUIRE(eventually([&] { return cluster.kvctl({"get", "{one arc}"}).exit_code == 1; }));
  write_every_type(cluster.node(1), "{one arc}");
  Author(cluster, cluster.ledger).keep(cluster, fixture);

  // Only now, since reading a key has its arc rewritten at once.
  fs::remove(delay);
  cluster.start_all_but();
  cluster.wait(3);
  note_values(cluster.node(1), fixture);
}

}  // namespace
}  // namespace ringkv::test
