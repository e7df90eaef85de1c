#include <fmt/core.h>

#include <fstream>

#include "client/kvctl/formats/archive_index.hpp"
#include "client/kvctl/formats/times.hpp"
#include "common/wire/changes.hpp"
#include "tests/carry/any_redis.hpp"
#include "tests/carry/running.hpp"
#include "tests/cluster/support/bank.hpp"

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;
using kvctl::spell_moment;

WallTime wall_now() { return std::chrono::floor<WallTime::duration>(std::chrono::system_clock::now()); }

// A cluster that keeps a history, and a directory for its archive.
struct Archived {
  explicit Archived(std::size_t nodes) : cluster(with_few_arcs(nodes)) {
    cluster.must({"cluster", "set", "history", "1h"});
  }

  [[nodiscard]] Words follow() const { return cluster.kvctl_command({"backup", "--follow", directory}); }
  [[nodiscard]] WallTime end() const {
    const Result<kvctl::ArchiveIndex> index = kvctl::ArchiveIndex::read(directory);
    if (!index) FAIL(index.error().message);
    return time_of_cut(index->generations.back().last_cut);
  }
  // Returns a moment that the archive has, with all that was written before.
  [[nodiscard]] std::string await_cut() const {
    const WallTime now = wall_now();
    REQUIRE(eventually([&] { return end() > now; }));
    return spell_moment(end());
  }

  Cluster cluster;
  fs::path directory = cluster.dir().path() / "archives/first";
};

TEST_CASE("after a FLUSHALL among transfers, the moment before has the total and lacks two seconds at most") {
  Archived source(3);
  Cluster& cluster = source.cluster;
  Bank bank(cluster, 1min);
  std::optional<Running> archiver(source.follow());
  bank.advance(5);
  cluster.node(1).kill();
  bank.advance(5);
  std::ignore = source.await_cut();
  archiver.reset();
  std::ofstream(source.directory / "changes-000001", std::ios::app) << "a torn tail";
  cluster.node(1).start();
  bank.advance(5);
  archiver.emplace(source.follow());

  // A starved machine makes no cuts, so the flush waits for a spell in which the archive has kept its pace throughout.
  WallTime moment, paced_since = wall_now();
  Bank::Clock::time_point before;
  REQUIRE(eventually([&] {
    const WallTime end = source.end();
    before = Bank::Clock::now();
    moment = wall_now();
    if (moment - end > 1900ms) paced_since = moment;
    return moment - paced_since > 3s;
  }));
  cluster.must({"call", "FLUSHALL"});
  bank.advance(2);
  bank.stop();
  const Output stopped = archiver->stop(SIGTERM);
  CHECK_FALSE(mentions(stopped.err, "new backup"));

  check_failure(cluster.kvctl({"restore", source.directory, "--until", spell_moment(moment)}), 2, "--replace");
  cluster.must({"restore", source.directory, "--until", spell_moment(moment), "--replace"});
  bank.check_books(cluster, before - 2s);
}

TEST_CASE("an archive restores every kind of change, and lets nothing expire that its source had kept") {
  Archived source(1);
  RedisClient redis(source.cluster.node(1).redis_address());
  {
    // A follower that is killed leaves expiry paused, so the backup meets what is overdue.
    const SourceRedis empty({"--repl-diskless-sync-delay", "0"});
    const Running follower(source.cluster.kvctl_command({"import", empty.url(), "--follow", "--db", "2"}));
  }
  const std::vector<Words> overdue{
      {"SELECT", "2"}, {"SET", "overdue", "a", "PX", "1"}, {"HSETEX", "fields", "PX", "1", "FIELDS", "1", "f", "v"}};
  run_all(redis, overdue);
  run_all(redis, {{"SELECT", "1"}, {"SET", "flushed", "v"}, {"SELECT", "0"}, {"RPUSH", "log", "a"}});
  Running archiver(source.follow());

  run_all(redis, {{"SELECT", "2"}, {"APPEND", "overdue", "b"}, {"PERSIST", "overdue"}});
  run_all(redis, {{"HPERSIST", "fields", "FIELDS", "1", "f"}, {"SET", "late", "a", "PX", "1"}, {"PERSIST", "late"}});
  run_all(redis, {{"SELECT", "1"}, {"SET", "flushed too", "v"}, {"FLUSHDB"}, {"SELECT", "0"}});
  fill_with_every_type(source.cluster.node(1).redis_address());
  for (int i = 0; i < 3; ++i) run_all(redis, {{"XADD", "large", "*", "f", std::string(6 * kMiB, 'x')}});
  run_all(redis, {{"RENAME", "large", "renamed"}, {"COPY", "busy", "copied"}, {"RPUSH", "log", "b"}});
  run_all(redis, {{"SELECT", "3"}, {"SETBIT", "far", "200000000", "1"}, {"RENAME", "far", "farther"}, {"SELECT", "0"}});
  run_all(redis, {{"FUNCTION", "LOAD", kLibrary}, {"FCALL", "bump", "1", "calls"}, {"RPUSH", "new log", "a"}});
  archiver.stop();

  Cluster target(with_few_arcs(1));
  const Pairs expected = describe_portably(source.cluster.node(1).redis_address());
  target.must({"restore", source.directory});
  check_same_keys(describe_portably(target.node(1).redis_address()), expected);
  CHECK(target.must({"call", "--db", "3", "BITPOS", "farther", "1"}) == "200000000\n");
  CHECK_FALSE(mentions(target.must({"status"}), "no key expires"));

  // As after a restore that was interrupted.
  target.must({"put", "--db", "1", "own", "v"});
  target.must({"restore", source.directory, "--overwrite"});
  target.must({"del", "--db", "1", "own"});
  check_same_keys(describe_portably(target.node(1).redis_address()), expected);

  // A bound does not stop a replay halfway.
  target.must({"cluster", "set", "max-data", "64KiB"});
  target.must({"restore", source.directory, "--replace"});
  check_same_keys(describe_portably(target.node(1).redis_address()), expected);
}

TEST_CASE("a gap begins a new backup and keeps the older moments, and a file that is cut short is made whole") {
  Archived source(1);
  Cluster& cluster = source.cluster;
  std::optional<Running> archiver(source.follow());
  cluster.must({"incr", "n"});
  archiver->stop();
  const std::string older = spell_moment(source.end());
  cluster.must({"cluster", "set", "history", "off"});
  cluster.must({"incr", "n"});
  check_failure(run(source.follow()), 2, "history");
  cluster.must({"cluster", "set", "history", "1h"});
  archiver.emplace(source.follow());
  cluster.must({"incr", "n"});
  CHECK(mentions(archiver->stop().err, "taking a new backup"));

  fs::resize_file(source.directory / "changes-000002", 7);
  archiver.emplace(source.follow());
  cluster.must({"incr", "n"});
  CHECK(mentions(archiver->stop().err, "going on from"));
  cluster.must({"restore", source.directory, "--replace", "--until", older});
  CHECK(cluster.contents() == Pairs{{"n", "1"}});
  cluster.must({"restore", source.directory, "--replace", "--until", "0s ago"});
  CHECK(cluster.contents() == Pairs{{"n", "4"}});
  const Pairs report = fields_of(cluster.must({"restore", source.directory, "--dry-run", "--json"}));
  CHECK(report.at("keys") + report.at("changes") == "12");
  CHECK(std::ranges::count(report.at("spans"), '{') == 2);
}

TEST_CASE("an archive refuses a second writer and another cluster, and its damage is named before any write") {
  Archived source(1), other(1);
  source.cluster.must({"put", "k", "first"});
  Running archiver(source.follow());
  check_failure(run(source.follow()), 2, "another kvctl backup --follow");
  source.cluster.must({"put", "k", "second"});
  const std::string sound = source.await_cut();
  source.cluster.must({"put", "k", "third"});
  archiver.stop();
  Cluster& target = other.cluster;
  check_failure(target.kvctl({"backup", "--follow", source.directory}), 2, "another cluster");
  check_failure(target.kvctl({"backup", "--follow", target.dir().path()}), 2, "is no archive");
  check_failure(target.kvctl({"restore", target.dir().path()}), 2, "is no archive");
  check_failure(target.kvctl({"restore", source.directory, "--until", "1h ago"}), 2, "the archive begins at");
  check_failure(target.kvctl({"restore", source.directory / "backup-000001", "--until", "now"}), 2, "one instant");

  target.must({"put", "own", "v"});
  target.must({"backup", target.dir().path() / "foreign"});
  const auto check_refused = [&](const std::string& name, const std::string& bytes) {
    const fs::path path = source.directory / name;
    const std::string good = read_file(path);
    std::ofstream(path) << bytes;
    check_failure(target.kvctl({"restore", source.directory, "--replace"}), 2, path);
    std::ofstream(path) << good;
  };
  for (const char* name : {"archive", "backup-000001", "changes-000001"}) {
    const std::string good = read_file(source.directory / name);
    const std::size_t middle = good.size() / 2;
    check_refused(name, "");
    check_refused(name, good.substr(0, good.size() - 1));
    check_refused(name, std::string(good).replace(middle, 1, 1, static_cast<char>(good[middle] ^ 1)));
  }
  check_refused("backup-000001", read_file(target.dir().path() / "foreign"));
  CHECK(target.contents() == Pairs{{"own", "v"}});

  fs::resize_file(source.directory / "changes-000001", fs::file_size(source.directory / "changes-000001") - 1);
  check_failure(target.kvctl({"restore", source.directory, "--replace"}), 2, "truncated; --until");
  target.must({"restore", source.directory, "--replace", "--until", sound});
  CHECK(target.contents() == Pairs{{"k", "second"}});
}

}  // namespace
}  // namespace ringkv::test
