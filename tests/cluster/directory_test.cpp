#include <fstream>
#include <span>

#include "tests/cluster/support/volumes.hpp"
#include "tests/support/healing.hpp"

// What a node makes of its data directory as it starts.

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

// A checksum, a length of 8 KiB and the type of a whole record, as RocksDB frames them, and then sectors never written.
const std::string kTornRecord = std::string("\x12\x34\x56\x78\x00\x20\x01", 7) + std::string(8 * kKiB, '\0');

void flip_bit(const fs::path& path, std::size_t offset, int bit) {
  std::string bytes = read_file(path);
  bytes.at(offset) ^= static_cast<char>(1 << bit);
  std::ofstream(path) << bytes;
}

std::size_t inside_last_frame(const fs::path& journal) { return read_file(journal).find_last_not_of('\0') - 40; }

// Of a log of RocksDB's that is shorter than one of its blocks.
std::size_t last_record(const fs::path& log) {
  const std::string bytes = read_file(log);
  const auto byte = [&bytes](std::size_t at) { return std::size_t{static_cast<unsigned char>(bytes.at(at))}; };
  std::size_t last = 0;
  for (std::size_t at = 0; at < bytes.size(); at += 7 + byte(at + 4) + 256 * byte(at + 5)) last = at;
  return last;
}

fs::path manifest_of(const NodeProcess& node) {
  const std::string current = read_file(node.data_dir / "CURRENT");
  return node.data_dir / current.substr(0, current.size() - 1);
}

void check_refuses_to_start(NodeProcess& node, const std::string& cause) {
  node.launch();
  REQUIRE(eventually([&] { return !node.running() || mentions(node.log(), "is listening"); }));
  CHECK_FALSE(node.running());
  node.kill();
  check_refusal(node.wait(), 2, cause);
}

bool is_private(const fs::path& path) {
  return (fs::status(path).permissions() & (fs::perms::group_all | fs::perms::others_all)) == fs::perms::none;
}

TEST_CASE("a node with a flipped bit in the last frame of its journal does not vote, and the write is kept") {
  const std::string value = GENERATE(std::string("value"), std::string(3000, '\0'));
  CAPTURE(value.size());
  Cluster cluster({.init_flags = {"--vnodes", "4"}});
  const std::string key = key_owned_by(cluster, "node1");
  cluster.must({"cluster", "repair"});
  cluster.node(3).kill();
  cluster.must({"put", key}, value);
  kill_at_once(cluster);
  NodeProcess& damaged = cluster.node(2);
  const fs::path journal = files_of(damaged, ".journal").back();
  flip_bit(journal, inside_last_frame(journal), 3);

  check_refuses_to_start(damaged, journal.filename().string() + " is damaged");
  for (const int number : {1, 3}) cluster.node(number).start();
  CHECK(cluster.must({"get", key, "--timeout", "60s"}) == value);
  damaged.wipe();
  check_heals(cluster);
}

TEST_CASE("a node that was killed refuses to start if one of its logs is missing, foreign or damaged at its end") {
  Cluster cluster({.nodes = 1}), stranger({.nodes = 1});
  const Pairs written = fill(cluster, 10);
  NodeProcess& node = cluster.node(1);
  node.kill();
  stranger.node(1).kill();
  const TempDir whole;
  fs::copy(node.data_dir, whole.path());
  const fs::path journal = files_of(node, ".journal").back(), log = files_of(node, ".log").back();
  const fs::path manifest = manifest_of(node);
  const auto after = [&](const std::string& story, const std::string& cause, const std::function<void()>& harm) {
    CAPTURE(story);
    harm();
    check_refuses_to_start(node, cause);
    node.wipe();
    fs::copy(whole.path(), node.data_dir);
  };

  after("no journal", "journal is missing", [&] { fs::remove(journal); });
  after("an empty journal", journal.filename(), [&] { fs::resize_file(journal, 0); });
  after("another node's journal", journal.filename(), [&] {
    fs::copy_file(files_of(stranger.node(1), ".journal").back(), journal, fs::copy_options::overwrite_existing);
  });
  after("no .log", ".log file is missing", [&] {
    for (const fs::path& each : files_of(node, ".log")) fs::remove(each);
  });
  for (const fs::path& file : {log, manifest}) {
    after("a last record that seems to go on", file.filename(), [&] { flip_bit(file, last_record(file) + 5, 5); });
  }
  after("a manifest without its flush", manifest.filename(), [&] { fs::resize_file(manifest, last_record(manifest)); });

  node.start();
  CHECK(count_unreadable(cluster, written) == 0);
  check_heals(cluster);
  check_heals(stranger);
}

TEST_CASE("a node logs each unfinished write that it drops, and then goes on") {
  Cluster cluster({.init_flags = {"--vnodes", "4"}});
  const Pairs written = fill(cluster, 10);
  cluster.must({"cluster", "repair"});
  NodeProcess& node = cluster.node(1);
  node.kill();
  std::vector<fs::path> torn{files_of(node, ".journal").back(), files_of(node, ".log").back()};
  fs::resize_file(torn.front(), inside_last_frame(torn.front()));
  if (GENERATE(false, true)) torn.push_back(manifest_of(node));
  for (const fs::path& log : std::span(torn).subspan(1)) std::ofstream(log, std::ios::app) << kTornRecord;

  node.start();
  for (const fs::path& file : torn) CHECK(mentions(node.log(), file.string() + ": an unfinished write"));
  check_heals(cluster);
  CHECK(count_unreadable(cluster, written) == 0);
}

TEST_CASE("only its owner can read a node's directory, its files and its backups, whoever could before") {
  const Words permissive{"sh", "-c", R"(umask 0 && exec "$@")", "sh"};
  Cluster cluster({.nodes = 1, .prepare = [&](NodeProcess& node) { node.launcher = permissive; }});
  NodeProcess& node = cluster.node(1);
  const auto check_private = [&] {
    CHECK(node.stop() == 0);
    CHECK(is_private(node.data_dir));
    CHECK(std::ranges::all_of(files_of(node), is_private));
  };
  fill(cluster, 10);
  const fs::path backup = cluster.dir().path() / "backup";
  must_run(permissive + cluster.kvctl_command({"backup", backup}));
  CHECK(is_private(backup));
  check_private();

  must_run({"chmod", "-R", "a+rX", node.data_dir});
  node.start();
  check_private();
}

TEST_CASE("a node leaves the rights to a shared directory as they are, and says so") {
  const TempDir shared;
  fs::permissions(shared.path(), fs::perms::all | fs::perms::sticky_bit);
  NodeProcess node("node1", shared.path());
  node.start();
  CHECK_FALSE(is_private(shared.path()));
  CHECK(is_private(shared.path() / "CURRENT"));
  CHECK(mentions(node.log(), "other users may have access"));
}

}  // namespace
}  // namespace ringkv::test
