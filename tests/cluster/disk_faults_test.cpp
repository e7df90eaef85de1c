#include <fstream>

#include "node/store/rocks/engine.hpp"
#include "tests/cluster/support/preload.hpp"
#include "tests/cluster/support/volumes.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/support/socket.hpp"

// Disks that fail, hang or change what they hold.

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

void spoil(const fs::path& path, std::uint64_t offset) {
  std::string bytes = read_file(path).substr(offset, 4);
  for (char& byte : bytes) byte = static_cast<char>(~byte);
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  REQUIRE(file.seekp(static_cast<std::streamoff>(offset)) << bytes << std::flush);
}

std::map<fs::path, std::size_t> fingerprint(const NodeProcess& node) {
  std::map<fs::path, std::size_t> hashes;
  for (const fs::path& file : files_of(node)) hashes[file] = std::hash<std::string>()(read_file(file));
  return hashes;
}

bool status_mentions(const Cluster& cluster, const std::string& phrase) {
  return mentions(cluster.kvctl({"status"}).out, phrase);
}

TEST_CASE("a restarted node with more tables than it may open answers every get") {
  const Volumes volumes(1, 64 * kMiB);  // Which makes its tables small.
  Cluster cluster(volumes.options());
  const Pairs written = fill(cluster, 2500, 10 * kKiB);
  NodeProcess& node = cluster.node(1);
  CHECK(node.stop() == 0);
  REQUIRE(files_of(node, ".sst").size() > 32);
  node.launcher = {"prlimit", "--nofile=256"};
  node.start();
  CHECK(count_unreadable(cluster, written) == 0);
  CHECK_FALSE(mentions(node.log(), "corrupt"));
}

TEST_CASE("a node that restarts with a cold page cache answers every get") {
  Cluster cluster({.nodes = 1});
  const Pairs written = fill(cluster, 1500, 10 * kKiB);
  NodeProcess& node = cluster.node(1);
  CHECK(node.stop() == 0);
  drop_from_page_cache(node);
  node.start();
  CHECK(count_unreadable(cluster, written) == 0);
  CHECK_FALSE(mentions(node.log(), "corrupt"));
}

TEST_CASE("a stall of RocksDB's writes shows in the metrics and in status") {
  const Volumes volumes(1, 64 * kMiB);  // Which makes its memtables small.
  const TempDir delays;
  Cluster cluster(volumes.options());
  NodeProcess& node = cluster.node(1);
  CHECK(node.stop() == 0);
  node.launcher = delay_syncs(delays.write("delay", "20"));
  node.start();
  // A flush must outlast the next few writes, also on a busy machine.
  delays.write("delay", "200");
  fill(cluster, 200, 100 * kKiB);
  CHECK(eventually([&] { return node.metric("ringkv_write_stalls_total") > 0; }));
  CHECK(eventually([&] { return !mentions(cluster.must({"status", "--json"}), R"("write_stalls":0)"); }));
}

TEST_CASE("a node whose disk fails for a moment says so, and then serves again by itself") {
  const int error = GENERATE(EIO, EDQUOT, ENOSPC);
  CAPTURE(error);
  const TempDir faults;
  Cluster cluster({.prepare = [&](NodeProcess& node) { node.launcher = fail_syncs(faults.path() / node.name); }});
  NodeProcess& node = cluster.node(1);
  Workload workload(cluster);
  workload.advance();

  const std::string fault = faults.write(node.name, std::to_string(error));
  CHECK(eventually([&] { return http_get(node.http_address(), "/healthz").status == 503; }));
  cluster.must({"cluster", "set", "stream-rate", "100MiB"});  // So that RocksDB's own log fails too.
  workload.advance(200);
  fs::remove(fault);
  cluster.wait(3);
  CHECK(eventually([&] { return http_get(node.http_address(), "/healthz").status == 200; }));
  const Pairs written = workload.finish_without_errors().new_keys;

  cluster.node(2).kill();
  CHECK(eventually([&] { return cluster.kvctl({"put", "key", "value"}).exit_code == 0; }));
  CHECK(count_unreadable(cluster, written) == 0);
}

TEST_CASE("a node whose disk hangs or fails is evicted, though it still gossips") {
  const bool hangs = GENERATE(true, false);
  CAPTURE(hangs);
  const TempDir faults;
  Cluster cluster({.nodes = 4, .prepare = [&](NodeProcess& node) {
                     node.launcher = (hangs ? delay_syncs : fail_syncs)(faults.path() / node.name);
                   }});
  Workload workload(cluster);
  faults.write("node1", std::to_string(hangs ? 600'000 : EIO));
  cluster.must({"cluster", "set", "evict-after", "3s", "--nodes", cluster.node(2).address()});
  CHECK(eventually([&] { return !cluster.status().nodes.contains("node1"); }));
  cluster.node(1).kill();
  cluster.wait(3);
  CHECK(count_unreadable(cluster, workload.finish_without_errors().new_keys) == 0);
}

TEST_CASE("a damaged table is found with no read, shows in status, and is fetched again") {
  const bool joins = GENERATE(false, true);
  CAPTURE(joins);
  Cluster cluster;
  const Pairs written = fill(cluster, 2000, 1000);
  cluster.must({"cluster", "repair"});
  NodeProcess& node = cluster.node(1);
  CHECK(node.stop() == 0);
  const fs::path table =
      std::ranges::max(files_of(node, ".sst"), {}, [](const fs::path& file) { return fs::file_size(file); });
  spoil(table, fs::file_size(table) / 2);

  if (joins) {
    node.start();
    cluster.wait(3);
    cluster.join();
  } else {
    // With nobody to fetch from, it must keep what it has.
    for (const int number : {2, 3}) cluster.node(number).kill();
    node.start();
    CHECK(eventually([&] { return status_mentions(cluster, table.filename()); }));
    CHECK(fs::exists(table));
    for (const int number : {2, 3}) cluster.node(number).start();
  }
  CHECK(eventually([&] { return !fs::exists(table); }));
  cluster.wait(cluster.nodes().size());
  CHECK(eventually([&] { return !status_mentions(cluster, "damaged"); }));
  CHECK(cluster.verify().divergent == 0);
  cluster.node(2).kill();
  CHECK(count_unreadable(cluster, written) == 0);
}

TEST_CASE("nothing is lost if the logs of a node that stopped cleanly are cut in half") {
  Cluster cluster;
  cluster.node(3).kill();
  const Pairs written = fill(cluster, 3000);
  NodeProcess& node = cluster.node(1);
  CHECK(node.stop() == 0);
  cluster.node(2).kill();  // So the first has the only copy left.
  for (const char* extension : {".log", ".journal"}) {
    for (const fs::path& log : files_of(node, extension)) fs::resize_file(log, fs::file_size(log) / 2);
  }
  node.start();
  cluster.node(3).start();
  CHECK(count_unreadable(cluster, written) == 0);
}

TEST_CASE("a last record that never reached the disk is passed over, but damage before the end is refused") {
  const std::string extension = GENERATE(".log", ".journal");
  CAPTURE(extension);
  Cluster cluster({.nodes = 1});
  const Pairs written = fill(cluster, 10);
  NodeProcess& node = cluster.node(1);
  node.kill();
  const fs::path log = files_of(node, extension).back();

  spoil(log, 12);
  const auto before = fingerprint(node);
  const Output refused = run(node.command());
  check_refusal(refused, 2, log.filename());
  CHECK(mentions(refused.err, "keep this directory"));
  if (extension == ".log") CHECK(fingerprint(node) == before);
  spoil(log, 12);

  // A checksum, a length of 8 KiB and the type of a whole record, as RocksDB frames them.
  std::ofstream(log, std::ios::app) << std::string("\x12\x34\x56\x78\x00\x20\x01", 7) << std::string(8 * kKiB, '\0');
  node.start();
  CHECK(count_unreadable(cluster, written) == 0);
}

TEST_CASE("no file of a directory of a newer format is touched") {
  Cluster cluster({.nodes = 1});
  fill(cluster, 10);
  NodeProcess& node = cluster.node(1);
  node.kill();
  {
    const Result<std::unique_ptr<Engine>> engine = open_rocks({node.data_dir});
    REQUIRE(engine);
    REQUIRE((*engine)->write({{Edit::Kind::kPut, Space::kMeta, "format", "999"}}, true));
  }
  const auto before = fingerprint(node);
  check_refusal(run(node.command()), 2, "version 999, is newer");
  CHECK(fingerprint(node) == before);
}

TEST_CASE("when two dead nodes share an arc, status says how much waits on them and what is safe") {
  Cluster cluster({.nodes = 5});
  const Pairs written = fill(cluster);
  for (const int number : {4, 5}) cluster.node(number).kill();
  CHECK(status_mentions(cluster, "starting either one is the safe way out"));
  CHECK(status_mentions(cluster, "% waits"));
  cluster.must({"cluster", "set", "evict-after", "3s"});
  CHECK(eventually([&] { return mentions(cluster.node(1).log(), "safe way out"); }));

  cluster.node(4).start();
  CHECK(eventually([&] { return !cluster.status().nodes.contains("node5"); }));
  CHECK(eventually([&] { return !status_mentions(cluster, "safe way out"); }));
  CHECK(count_unreadable(cluster, written) == 0);
}

}  // namespace
}  // namespace ringkv::test
