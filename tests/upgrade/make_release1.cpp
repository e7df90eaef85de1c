#include <fstream>
#include <set>
#include <thread>

#include "tests/cluster/support/preload.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/upgrade/author.hpp"

// Writes tests/fixtures/release-1 anew, when named: tests/run.sh fixtures_test '[release-1]'

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

// A Hello and then so many frames of each kind, from the connections that record_sends() wrote down.
std::string sample_frames(const TempDir& recordings, int each) {
  std::string hello, rest;
  std::map<char, int> taken;
  for (const fs::path& connection : std::set<fs::path>(fs::directory_iterator(recordings.path()), {})) {
    for (const std::string& frame : Wire::split(read_file(connection))) {
      const Result<Frame> decoded = decode_frame(frame);
      REQUIRE(decoded);
      if (std::holds_alternative<Hello>(decoded->message)) {
        if (hello.empty() || std::get<Hello>(decoded->message).from != NodeId::kNone) hello = frame;
      } else if (frame.size() < 4 * kKiB && taken[frame.at(Wire::kKindAt)]++ < each) {
        rest += frame;
      }
    }
  }
  return hello + rest;
}

TEST_CASE("release 1: a cluster with a stale replica, its backup, its cursors and its traffic", "[.release-1]") {
  const fs::path fixture = emptied("release-1/stale");
  const TempDir from_nodes, from_kvctl;
  Cluster cluster(on_release(1, record_sends(from_nodes.path())));
  Author author(cluster);
  author.write_keys();
  for (const Words& command : std::vector<Words>{{"put", "greeting", "hello"},
                                                 {"incr", "counter", "5"},
                                                 {"put", "counter", "7"},
                                                 {"del", "greeting"},
                                                 {"put", "greeting", "again", "--if-absent"},
                                                 {"get", "greeting"},
                                                 {"get", "counter", "--stale"},
                                                 {"export"},
                                                 {"status"},
                                                 {"cluster", "repair"},
                                                 {"cluster", "verify"}}) {
    must_run(record_sends(from_kvctl.path()) + cluster.kvctl_command(command));
  }
  for (const char* key : {"greeting", "counter"}) author.look_up(key);
  cluster.node(3).kill();
  author.change_keys();
  std::this_thread::sleep_for(1s);

  cluster.must({"backup", fixture / "backup.ringkv"});
  const Result<ScanPage> page = Client({cluster.addresses()}).scan({.limit = 50});
  REQUIRE(page);
  std::ofstream scan(fixture / "scan.txt");
  scan << page->cursor << '\n';
  for (const Item& item : page->items) scan << item.key << '\n';
  const NodeProcess& first = cluster.node(1);
  std::ofstream(fixture / "redis-scan.txt")
      << must_run({"redis-cli", "-h", first.host, "-p", first.redis_port.text(), "scan", "0", "count", "50"});
  author.keep(cluster, fixture);
  std::ofstream(fixture / "kvctl.frames") << sample_frames(from_kvctl, 8);
  std::ofstream(fixture / "nodes.frames") << sample_frames(from_nodes, 2);
}

TEST_CASE("release 1: a cluster in the middle of a join", "[.release-1]") {
  const fs::path fixture = emptied("release-1/joining");
  Cluster cluster(on_release(1));
  Author author(cluster);
  author.write_keys();
  cluster.must({"cluster", "repair"});
  cluster.must({"cluster", "set", "stream-rate", "200"});
  cluster.add().start();
  REQUIRE(eventually([&] { return cluster.status().nodes["node4"].streamed_in_keys >= Author::kKeys / 4; }));
  // What node1 now misses is on the joiner, and on two of the three old replicas.
  cluster.node(1).freeze();
  author.change_keys();
  REQUIRE(cluster.status().moving);
  author.keep(cluster, fixture);
}

}  // namespace
}  // namespace ringkv::test
