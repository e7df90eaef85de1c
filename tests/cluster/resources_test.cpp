#include <fstream>

#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

constexpr const char* kNoPrivilege = "Skipped: mounting a small disk needs root.";

bool blames_space(const std::string& text) { return mentions(text, "full") || mentions(text, "space"); }

void corrupt_largest_table(const std::filesystem::path& directory) {
  std::map<std::uintmax_t, std::filesystem::path> tables;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(directory)) {
    if (entry.path().extension() == ".sst") tables[entry.file_size()] = entry;
  }
  REQUIRE_FALSE(tables.empty());
  const auto& [size, path] = *tables.rbegin();
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  REQUIRE(file.seekp(static_cast<std::streamoff>(size / 2)) << std::string(64, '!') << std::flush);
}

TEST_CASE("a node with a full disk steps aside, says why, and resumes when there is room") {
  const std::unique_ptr<SmallDisk> disk = SmallDisk::mount(512 * kMiB);
  if (!disk) {
    WARN(kNoPrivilege);
    return;
  }
  Cluster cluster({.prepare = [&](NodeProcess& node) {
    if (node.name == "node1") node.data_dir = disk->path() / "data";
  }});
  NodeProcess& node = cluster.node(1);
  Workload workload(cluster);
  Client client({cluster.addresses(), 30s});
  Random random(1);
  Pairs written;

  disk->fill();
  HttpReply readiness;
  // RocksDB has space set aside for its log, which has to run out too.
  while ((readiness = http_get(node.http_address(), "/readyz")).status == 200 && written.size() < 200) {
    const std::string key = "large:" + std::to_string(written.size());
    REQUIRE(client.put(key, written[key] = random_text(random, kMiB)));
  }
  CAPTURE(readiness.body);
  REQUIRE(readiness.status == 503);
  CHECK(blames_space(readiness.body));
  CHECK(eventually([&] { return blames_space(node.log()); }));
  workload.advance(200);

  disk->free();
  CHECK(eventually([&] { return http_get(node.http_address(), "/readyz").status == 200; }));
  cluster.wait(3);
  workload.finish_without_errors();
  check_clean(cluster, written);
}

TEST_CASE("a join is cancelled, with that reason, when the joiner's disk is too small for its share") {
  const std::unique_ptr<SmallDisk> disk = SmallDisk::mount(24 * kMiB);
  if (!disk) {
    WARN(kNoPrivilege);
    return;
  }
  Cluster cluster;
  const Pairs written = fill(cluster, 500, 100 * kKiB);
  NodeProcess& joiner = cluster.add();
  joiner.data_dir = disk->path() / "data";
  joiner.launch();
  CHECK(joiner.wait().exit_code == 2);
  CHECK(mentions(joiner.log(), "cancel"));
  CHECK(blames_space(joiner.log()));
  cluster.wait(3);
  check_clean(cluster, written);
}

TEST_CASE("the largest values do not pile up for a replica that is paused") {
  constexpr std::size_t kBoundBytes = 512 * kMiB;
  Cluster cluster({.node_flags = {"--set", "storage.memory=128MiB"}});
  Client client({cluster.addresses(), 60s});
  const std::string key = key_owned_by(cluster, "node1");
  std::string value(kMaxValueBytes, 'v');
  cluster.node(3).freeze();
  for (std::size_t i = 0; i < kBoundBytes * 3 / 2 / kMaxValueBytes; ++i) {
    value[i] = 'w';
    REQUIRE(client.put(key, value));
  }
  for (const int number : {1, 2}) CHECK(cluster.node(number).process().memory_bytes("VmHWM") < kBoundBytes);
  cluster.node(3).thaw();
  cluster.wait(3);
  check_clean(cluster, {{key, value}});
}

TEST_CASE("a corrupt table yields no wrong value, and replacing its node heals the cluster") {
  Cluster cluster;
  const Pairs written = fill(cluster, 2000, 1000);
  cluster.must({"cluster", "repair"});
  NodeProcess& node = cluster.node(1);
  node.kill();
  node.start();  // Opening the store turns its log into a table.
  CHECK(node.stop() == 0);
  corrupt_largest_table(node.data_dir);
  node.start();

  Client client({cluster.addresses(), 30s});
  const auto wrong_answers = std::ranges::count_if(written, [&](const auto& pair) {
    const Result<Outcome> stale = client.get_stale(pair.first), fresh = client.get(pair.first);
    return !stale || stale->value != pair.second || !fresh || fresh->value != pair.second;
  });
  CHECK(wrong_answers == 0);
  CHECK((cluster.contents() == written));
  CHECK(cluster.kvctl({"cluster", "verify"}).exit_code != 0);  // It reads every block.
  CHECK(eventually([&] { return mentions(node.log(), "corrupt"); }, 30s));

  node.wipe();
  node.start();
  cluster.wait(3);
  check_clean(cluster, written);
}

}  // namespace
}  // namespace ringkv::test
