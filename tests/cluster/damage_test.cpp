#include <span>

#include <fmt/core.h>

#include "tests/cluster/support/volumes.hpp"
#include "tests/redis/client.hpp"
#include "tests/support/tables.hpp"

// What the other replicas, a backup and a repair make of one node's damaged or unflushed files.

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

// Three nodes that have been killed. The first has two levels of small tables, and a journal with the last writes.
class LayeredCluster : public Cluster {
 public:
  LayeredCluster() : Cluster({.init_flags = {"--vnodes", "8"}}) {
    write(1);
    REQUIRE(node(1).stop() == 0);
    node(1).start();
    wait(3);
    write(100);
    expected = read_all(node(1));
    kill_at_once(*this);
    layer_tables(node(1).data_dir);
    for (const NodeProcess& each : nodes()) fs::copy(each.data_dir, saved_.path() / each.name);
  }

  void put_back() {
    kill_at_once(*this);
    for (const NodeProcess& each : nodes()) {
      fs::remove_all(each.data_dir);
      fs::copy(saved_.path() / each.name, each.data_dir);
    }
  }

  static Words read_all(const NodeProcess& through) {
    std::vector<Words> reads{{"DBSIZE"}};
    for (int i = 0; i < kStrings; ++i) reads.push_back({"GET", fmt::format("string:{}", i)});
    for (int i = 0; i < kLists; ++i) reads.push_back({"LRANGE", fmt::format("list:{}", i), "0", "-1"});
    return RedisClient(through.redis_address()).pipeline(reads);
  }

  Words expected;

 private:
  static constexpr int kStrings = 1500, kLists = 6;

  // To every `step`th key.
  void write(int step) {
    std::vector<Words> writes;
    for (int i = 0; i < kStrings; i += step) {
      const std::string key = fmt::format("string:{}", i);
      writes.push_back(random_.chance(0.2) ? Words{"DEL", key} : Words{"SET", key, random_text(random_, 200)});
    }
    for (int i = 0; i < kLists; i += step) {
      Words push{"RPUSH", fmt::format("list:{}", i)};
      writes.push_back({"DEL", push[1]});
      for (int element = 0; element < 500; ++element) push.push_back(random_text(random_, 150));
      writes.push_back(push);
    }
    for (const std::string& reply : RedisClient(node(1).redis_address()).pipeline(writes)) REQUIRE(reply[0] != '-');
    must({"cluster", "repair"});  // So that the first node has applied it all.
  }

  Random random_{1};
  TempDir saved_;
};

// The parts of a table in turn, and then a journal and the manifest.
Spot spot_number(std::uint64_t number, const NodeProcess& node, Random& random) {
  const std::uint64_t kind = number % (kTableParts + 2);
  std::vector<fs::path> files = kind < kTableParts ? record_tables(node.data_dir) : files_of(node);
  if (kind < kTableParts)
    return any_spot_in(files.at(random.below(files.size())), static_cast<TablePart>(kind), random);
  std::erase_if(files, [kind](const fs::path& file) {
    return kind == kTableParts ? file.extension() != ".journal" : !file.filename().string().starts_with("MANIFEST");
  });
  const std::size_t written = read_file(files.back()).find_last_not_of('\0') + 1;
  // Half of them near the end, where damage looks most like a write that was never finished.
  return {files.back(), written - 1 - random.below(random.chance(0.5) ? written : std::min<std::size_t>(written, 64))};
}

std::uint64_t number_from(const char* variable, std::uint64_t otherwise) {
  const char* given = std::getenv(variable);
  return given == nullptr ? otherwise : std::stoull(given);
}

// One that refuses its directory is replaced, as its message says.
void start_or_replace(Cluster& cluster, NodeProcess& node) {
  node.launch();
  REQUIRE(eventually([&] { return !node.running() || mentions(node.log(), "is listening on"); }));
  if (!node.running()) {
    REQUIRE(node.wait().exit_code == 2);
    node.wipe();
    node.start();
  }
  cluster.wait(3);
}

TEST_CASE("with a bit flipped in one node's files, a backup, a replacement of another node and a repair lose nothing") {
  LayeredCluster cluster;
  Cluster restored({.nodes = 1, .init_flags = {"--vnodes", "1"}});
  const std::string backup = restored.dir().path() / "backup";
  const std::uint64_t first = number_from("RINGKV_FIRST_FLIP", 0);
  for (std::uint64_t number = first; number < first + number_from("RINGKV_FLIPS", kTableParts + 2); ++number) {
    cluster.put_back();
    Random random(number);
    const Spot spot = spot_number(number, cluster.node(1), random);
    CAPTURE(number, spot.file, spot.offset);
    flip_bit(spot, random.below(8));
    for (const int other : {2, 3}) cluster.node(other).start();
    start_or_replace(cluster, cluster.node(1));

    // Either may be what finds the damage.
    const bool backs_up_first = random.chance(0.5);
    if (backs_up_first) cluster.must({"backup", backup});
    cluster.node(2).wipe();
    cluster.node(2).start();
    cluster.wait(3);
    if (!backs_up_first) cluster.must({"backup", backup});
    cluster.must({"cluster", "repair"});

    REQUIRE(cluster.verify().divergent == 0);
    REQUIRE((LayeredCluster::read_all(cluster.node(3)) == cluster.expected));
    REQUIRE(RedisClient(restored.node(1).redis_address()).ask({"FLUSHALL"}) == "+OK");
    restored.must({"restore", backup});
    REQUIRE((LayeredCluster::read_all(restored.node(1)) == cluster.expected));
  }
}

TEST_CASE("a backup is whole when tables in the middle of their level have a damaged first block") {
  LayeredCluster cluster;
  std::vector<fs::path> tables = record_tables(cluster.node(1).data_dir);
  std::ranges::sort(tables);
  // The lower level was written first. A backup reads only the coordinator's copy of each arc, so one table may not do.
  for (const fs::path& table : std::span(tables).subspan(2, 6)) flip_bit({table, 10}, 0);
  for (NodeProcess& node : cluster.nodes()) node.start();
  cluster.wait(3);
  const std::string report = cluster.must({"backup", "--json", cluster.dir().path() / "backup"});
  CHECK(mentions(report, "\"keys\":" + cluster.expected.front().substr(1) + "}"));
  cluster.must({"cluster", "repair"});
  CHECK(cluster.verify().divergent == 0);
  const std::string log = cluster.node(1).log();
  CHECK(log.find("is reopened") == log.rfind("is reopened"));  // All six are mended at one go.
}

TEST_CASE("while a node mends a table, pipelined gets of all keys are answered, and a backup and a repair succeed") {
  Cluster cluster;
  const Pairs written = fill(cluster, 20'000);
  cluster.must({"cluster", "repair"});
  NodeProcess& node = cluster.node(1);
  REQUIRE(node.stop() == 0);
  const fs::path table = record_tables(node.data_dir).front();
  for (std::uint64_t fifth = 1; fifth < 5; ++fifth) flip_bit({table, fs::file_size(table) * fifth / 5}, 0);
  node.start();
  cluster.wait(3);

  std::vector<Words> gets;
  Words values;
  for (const auto& [key, value] : written) {
    gets.push_back({"GET", key});
    values.push_back("$" + value);
  }
  RedisClient client(cluster.node(2).redis_address());
  CHECK((client.pipeline(gets) == values));
  CHECK(mentions(cluster.must({"backup", "--json", cluster.dir().path() / "backup"}), R"("keys":20000)"));
  cluster.must({"cluster", "repair"});
  CHECK_FALSE(mentions(cluster.kvctl({"status"}).out, "damaged"));
  CHECK(eventually([&] { return !fs::exists(table); }));
  CHECK(cluster.verify().divergent == 0);
}

TEST_CASE("a deleted key stays deleted on a node that takes a snapshot and is then killed") {
  Cluster cluster({.node_flags = {"--set", "storage.memory=64MiB"}});
  const std::string key = key_owned_by(cluster, "node1");
  NodeProcess& owner = cluster.node(1);
  cluster.must({"put", key, "old"});
  cluster.must({"cluster", "repair"});
  REQUIRE(owner.stop() == 0);  // Which leaves the key in a table.
  owner.start();
  cluster.wait(3);
  cluster.must({"del", key});
  cluster.must({"cluster", "repair"});  // The owner has applied the delete, and has not flushed it.

  owner.freeze();
  RedisClient client(cluster.node(2).redis_address());
  client.ask({"SELECT", "1"});
  const auto overflows = [&](int node) { return cluster.node(node).metric("ringkv_log_overflows_total"); };
  // Its connections must have broken too, or it would find the first of these writes there, and flush after them.
  REQUIRE(eventually([&] { return !mentions(cluster.kvctl({"status"}).out, "Healthy"); }));
  for (int writes = 0; overflows(2) == 0 || overflows(3) == 0; ++writes) {
    REQUIRE(writes < 2000);
    REQUIRE(client.ask({"SET", "{" + key + "}large", std::string(200 * kKiB, 'v')}) == "+OK");
  }
  REQUIRE(client.ask({"SET", "{" + key + "}large", "small"}) == "+OK");
  owner.thaw();
  REQUIRE(eventually([&] { return owner.metric("ringkv_snapshots_installed_total") > 0; }));
  cluster.must({"cluster", "repair"});
  owner.kill();
  owner.start();
  cluster.wait(3);
  CHECK(cluster.verify().divergent == 0);
  CHECK(cluster.kvctl({"get", key}).exit_code == 1);
}

}  // namespace
}  // namespace ringkv::test
