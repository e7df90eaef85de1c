#include <fmt/core.h>

#include <fstream>
#include <set>
#include <thread>

#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/preload.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/release1.hpp"
#include "tests/upgrade/ledger.hpp"

// Writes tests/fixtures/release-1 anew, when named: tests/run.sh release1_test '[fixtures]'

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

constexpr int kKeys = 120;
constexpr WallTime kFarOff{std::chrono::sys_days(std::chrono::year(2200) / 1 / 1)};

// Few arcs keep the files small. No other test listens on these hosts, which the directories will remember.
ClusterOptions old_cluster(Words launcher = {}) {
  return {.init_flags = {"--vnodes", "8"},
          .prepare =
              [launcher](NodeProcess& node) {
                node.host = "127.71.0." + node.name.substr(4);
                node.launcher = launcher;
              },
          .programs = release1_programs()};
}

class Author {
 public:
  explicit Author(const Cluster& cluster) : client_({cluster.addresses(), 60s}) {}

  void write_keys() {
    for (int i = 0; i < kKeys; ++i) {
      for (int again = 0; again <= i % 3; ++again)
        put(fmt::format("key:{}", i), i % 4 == 0 ? kFarOff + i * 1s : WallTime());
    }
  }

  // Every kind of change that a replica can miss.
  void change_keys() {
    for (int i = 0; i < kKeys; ++i) {
      const std::string key = fmt::format("key:{}", i);
      if (i % 7 == 0) put(key, {});
      if (i % 7 == 1) put(key, kFarOff - i * 1s);
      if (i % 7 == 2) put(fmt::format("new:{}", i), {});
      if (i % 7 == 3) forget(key, Operation::del());
      if (i % 14 == 4) forget(key, Operation::put("brief", {}, Expiry::after(1s)));
    }
  }

  void look_up(const std::string& key) { ledger_[key] = Acknowledged::found(run(key, Operation::get())); }

  // Kills the nodes at one instant, and keeps their data without the files that describe this machine.
  void keep(Cluster& cluster, const fs::path& fixture) const {
    kill_at_once(cluster);
    for (NodeProcess& node : cluster.nodes()) {
      fs::create_directories(fixture / node.name);
      for (const fs::directory_entry& file : fs::directory_iterator(node.data_dir)) {
        const std::string name = file.path().filename();
        if (!name.starts_with("LO") && !name.starts_with("OPTIONS")) fs::copy(file, fixture / node.name);
      }
    }
    std::ofstream(fixture / "keys.txt") << to_text(ledger_);
  }

 private:
  Outcome run(const std::string& key, Operation operation) {
    const Result<Outcome> outcome = client_.execute(key, std::move(operation));
    REQUIRE((outcome && outcome->ok()));
    return *outcome;
  }
  void put(const std::string& key, WallTime deadline) {
    const std::string value = random_text(random_, 24);
    const Outcome outcome =
        run(key, Operation::put(value, {}, deadline == WallTime() ? Expiry() : Expiry::at(deadline)));
    ledger_[key] = {outcome.revision, deadline.time_since_epoch().count(), value};
  }
  void forget(const std::string& key, Operation operation) {
    ledger_[key] = {run(key, std::move(operation)).revision, 0, std::string(Acknowledged::kGone)};
  }

  Client client_;
  Random random_{1};
  Ledger ledger_;
};

fs::path emptied(const std::string& fixture) {
  fs::path path = source_file("tests/fixtures/release-1/" + fixture);
  fs::remove_all(path);
  fs::create_directories(path);
  return path;
}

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

TEST_CASE("a cluster with a stale replica, its backup, its cursors and its traffic", "[.fixtures]") {
  const fs::path fixture = emptied("stale");
  const TempDir from_nodes, from_kvctl;
  Cluster cluster(old_cluster(record_sends(from_nodes.path())));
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

TEST_CASE("a cluster in the middle of a join", "[.fixtures]") {
  const fs::path fixture = emptied("joining");
  Cluster cluster(old_cluster());
  Author author(cluster);
  author.write_keys();
  cluster.must({"cluster", "repair"});
  cluster.must({"cluster", "set", "stream-rate", "200"});
  cluster.add().start();
  REQUIRE(eventually([&] { return cluster.status().nodes["node4"].streamed_in_keys >= kKeys / 4; }));
  // What node1 now misses is on the joiner, and on two of the three old replicas.
  cluster.node(1).freeze();
  author.change_keys();
  REQUIRE(cluster.status().moving);
  author.keep(cluster, fixture);
}

}  // namespace
}  // namespace ringkv::test
