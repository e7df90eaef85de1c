#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/socket.hpp"

namespace ringkv::test {
namespace {

bool blames_space(const std::string& text) { return mentions(text, "full") || mentions(text, "space"); }

TEST_CASE("a node with a full disk steps aside, says why, and resumes when there is room") {
  const std::unique_ptr<SmallDisk> disk = SmallDisk::mount(512 * kMiB);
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

}  // namespace
}  // namespace ringkv::test
