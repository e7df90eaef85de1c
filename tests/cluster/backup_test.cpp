#include <nlohmann/json.hpp>

#include "tests/cluster/support/workload.hpp"
#include "tests/support/catch.hpp"

namespace ringkv::test {
namespace {

nlohmann::json look_up(const Cluster& cluster, const std::string& key) {
  return nlohmann::json::parse(cluster.must({"get", "--json", key}));
}

void check_fixture(const Cluster& cluster) {
  CHECK(cluster.must({"get", "greeting"}) == "hello");
  CHECK(cluster.must({"get", "\xff\xfe"}) == std::string("\0\1", 2));
  CHECK(look_up(cluster, "counter").at("revision") == 3);
  CHECK(look_up(cluster, "lasting").at("ttl_ms") > 1'000'000'000);
  CHECK(cluster.kvctl({"get", "deleted"}).exit_code == 1);
  CHECK(cluster.verify().keys == 4);
}

TEST_CASE("a backup taken under load from three nodes restores into five, with its expiries and revisions") {
  const Cluster three;
  Pairs written = fill(three, 2000, 1000);
  three.must({"put", "lasting", "value", "--ttl", "1h"});
  REQUIRE(Client({three.addresses()}).put("longest", "value", {}, Expiry::at(WallTime::max())));
  for (int i = 0; i < 5; ++i) three.must({"incr", "counter"});
  Workload workload(three, {.mix = WorkloadOptions::Mix::kNewKeys});
  workload.advance();
  written.merge(three.contents());
  const std::string file = three.dir().path() / "backup";
  three.must({"backup", file, "--timeout", "60s"});
  workload.finish_without_errors();

  const Cluster five({.nodes = 5});
  five.must({"restore", file, "--timeout", "60s"});
  check_clean(five, written);
  CHECK(look_up(five, "counter").at("revision") == 5);
  const std::int64_t left = look_up(five, "lasting").at("ttl_ms");
  CHECK((0 < left && left < 3'600'000));
  const Result<Outcome> longest = Client({five.addresses()}).get("longest");
  CHECK((longest && longest->deadline == WallTime::max()));

  five.must({"incr", "counter"});
  check_refusal(five.kvctl({"restore", file}), 2, "--overwrite");
  five.must({"restore", file, "--overwrite", "--timeout", "60s"});
  CHECK(five.must({"get", "counter"}) == "5");
  CHECK(look_up(five, "counter").at("revision") == 7);
}

TEST_CASE("a truncated, altered or newer backup is refused before any key is written") {
  const Cluster cluster({.nodes = 1});
  const std::string good = read_file(source_file("tests/fixtures/backup-1.ringkv"));
  const auto restore = [&](const std::string& bytes) {
    return cluster.kvctl({"restore", cluster.dir().write("backup", bytes)});
  };
  for (std::size_t at = 0; at < good.size(); at += 5) {
    CAPTURE(at);
    check_refusal(restore(good.substr(0, at)), 2, "backup");
    check_refusal(restore(std::string(good).replace(at, 1, 1, static_cast<char>(good[at] ^ 0x10))), 2, "backup");
  }
  check_refusal(restore(good + "more"), 2, "checksum");
  check_refusal(restore(std::string(good).replace(14, 1, "\4")), 2, "version 4, is newer");
  CHECK(cluster.contents().empty());

  REQUIRE(restore(good).exit_code == 0);
  check_fixture(cluster);
}

TEST_CASE("a restore counts only the keys that have not expired, and a dry run needs no cluster") {
  const Cluster old({.nodes = 1}), fresh({.nodes = 1});
  const std::string file = old.dir().path() / "backup";
  old.must({"put", "lasting", "v"});
  old.must({"put", "brief", "v", "--ttl", "5s"});
  REQUIRE(nlohmann::json::parse(old.must({"backup", file, "--json"})).at("keys") == 2);
  REQUIRE(eventually([&] { return old.kvctl({"get", "brief"}).exit_code == 1; }));

  const Port nobody = Port::any();
  for (const Words& flags : {Words{"--dry-run", "--nodes", nobody.address()}, {"--dry-run"}, {}}) {
    CHECK(fresh.contents().empty());
    const auto report = nlohmann::json::parse(fresh.must(Words{"restore", file, "--json"} + flags));
    CHECK(report.at("keys") == 1);
    CHECK(report.at("expired") == 1);
  }
  CHECK(fresh.contents() == Pairs{{"lasting", "v"}});
}

TEST_CASE("a restore brings back the settings that nobody has chosen anew, and lists the rest") {
  const Cluster old, fresh({.nodes = 1});
  const std::string file = old.dir().path() / "backup";
  old.must({"cluster", "set", "evict-after", "1h0m1s"});
  old.must({"cluster", "set", "stream-rate", "10MiB"});
  old.must({"backup", file});
  fresh.must({"cluster", "set", "stream-rate", "20MiB"});

  const Output restored = fresh.kvctl({"restore", file});
  CHECK(restored.exit_code == 0);
  CHECK(mentions(restored.err, "kvctl cluster set stream-rate 10MiB"));
  CHECK(mentions(restored.err, "kvctl cluster set replicas 3"));
  const auto status = nlohmann::json::parse(fresh.must({"status", "--json"}));
  CHECK(status.at("evict_after_ms") == 3'601'000);
  CHECK(status.at("stream_bytes_per_second") == 20 * kMiB);
}

TEST_CASE("a backup goes through a pipe, and is still checked to its end before any key is written") {
  const Cluster old({.nodes = 1}), fresh({.nodes = 1});
  const Pairs written = fill(old, 2000, 1000);
  const std::string backup = old.must({"backup", "-"});
  const TempDir spool;
  const auto piped = [&](const std::string& writer, const std::string& bytes, const Words& flags = {}) {
    return run(Words{"env", "TMPDIR=" + spool.path().string(), "bash", "-c", writer + R"( | "$@")", "bash"} +
                   fresh.kvctl_command(Words{"restore", "-"} + flags),
               bytes);
  };
  check_refusal(piped("cat", backup.substr(0, backup.size() - 1)), 2, "truncated");
  check_refusal(piped("cat", backup + "x", {"--dry-run"}), 2, "checksum");
  check_refusal(piped("cat", ""), 2, "empty");
  CHECK(
      piped("dd bs=1 status=none", read_file(source_file("tests/fixtures/backup-1.ringkv")), {"--dry-run"}).exit_code ==
      0);
  CHECK(fresh.contents().empty());

  CHECK(piped("cat", backup).exit_code == 0);
  CHECK((fresh.contents() == written));
  CHECK(std::filesystem::is_empty(spool.path()));
  check_refusal(
      run(Words{"bash", "-o", "pipefail", "-c", R"("$@" | true)", "bash"} + old.kvctl_command({"backup", "-"})), 2,
      "Broken pipe");
}

TEST_CASE("a backup that fails leaves the one before it, and nothing else") {
  const TempDir dir;
  const std::string file = dir.write("backup", "earlier");
  const Port nobody = Port::any();
  CHECK(run({program("kvctl"), "backup", file, "--nodes", nobody.address(), "--timeout", "300ms"}).exit_code == 3);
  CHECK(read_file(file) == "earlier");
  CHECK(std::distance(std::filesystem::directory_iterator(dir.path()), {}) == 1);
}

TEST_CASE("a backup that cannot be created names the cause") {
  const Cluster cluster({.nodes = 1});
  check_refusal(cluster.kvctl({"backup", cluster.dir().path() / "missing/backup"}), 2, "No such file or directory");
}

TEST_CASE("a data directory of format 1 opens whole") {
  Cluster cluster({.nodes = 1, .init = false, .prepare = [](NodeProcess& node) {
                     std::filesystem::copy(source_file("tests/fixtures/data-1"), node.data_dir);
                   }});
  cluster.wait(1);
  check_fixture(cluster);
  cluster.must({"put", "deleted", "again"});
  CHECK(look_up(cluster, "deleted").at("revision") == 3);
}

}  // namespace
}  // namespace ringkv::test
