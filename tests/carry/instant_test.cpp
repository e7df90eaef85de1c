#include <fmt/core.h>

#include <atomic>
#include <csignal>
#include <numeric>
#include <thread>

#include "tests/carry/keys.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/support/healing.hpp"

// What is read while the cluster changes: a backup is one instant, and an export one for each key.

namespace ringkv::test {
namespace {

constexpr int kAccounts = 40, kOpeningBalance = 1000;

// Moves money between accounts in two databases, each time in one transaction.
class Transfers {
 public:
  explicit Transfers(const std::string& address) {
    RedisClient redis(address);
    for (int account = 0; account < kAccounts; ++account) redis.pipeline(change(account, kOpeningBalance));
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      threads_.emplace_back(
          [this, address, seed](const std::stop_token& stop) { transfer(address, Random(seed), stop); });
    }
  }

  void advance() {
    REQUIRE(eventually([this, goal = done_ + 50] { return done_ >= goal; }));
  }

  static std::vector<std::int64_t> balances(const std::string& address) {
    RedisClient redis(address);
    std::vector<std::int64_t> found;
    for (int account = 0; account < kAccounts; ++account)
      found.push_back(std::stoll(redis.pipeline(change(account, 0))[1].substr(1)));
    return found;
  }

 private:
  static std::vector<Words> change(std::uint64_t account, std::int64_t by) {
    const std::string key = fmt::format("account:{}", account), amount = std::to_string(by);
    if (account % 2 == 0) return {{"SELECT", "0"}, {"INCRBY", key, amount}};
    return {{"SELECT", "1"}, {"HINCRBY", key, "balance", amount}};
  }

  void transfer(const std::string& address, Random random, const std::stop_token& stop) {
    for (RedisClient redis(address); !stop.stop_requested(); std::this_thread::sleep_for(2ms)) {
      std::vector<Words> commands{{"MULTI"}};
      const auto amount = static_cast<std::int64_t>(1 + random.below(100));
      for (const std::int64_t by : {-amount, amount})
        std::ranges::move(change(random.below(kAccounts), by), std::back_inserter(commands));
      commands.push_back({"EXEC"});
      if (redis.pipeline(commands).back().starts_with('*')) ++done_;
    }
  }

  std::atomic<std::size_t> done_ = 0;
  std::vector<std::jthread> threads_;
};

TEST_CASE("each backup under transfers keeps their total, with a node down and in the middle of a move too") {
  Cluster cluster(with_few_arcs(3)), copy(with_few_arcs(1));
  fill(cluster, 2000, 500);  // Enough that the move is still going when it is slowed.
  Transfers transfers(cluster.node(1).redis_address());
  std::vector<std::int64_t> before;
  const auto check_backups = [&] {
    for (int i = 0; i < 2; ++i) {
      transfers.advance();
      copy.must({"restore", "-", "--overwrite", "--timeout", "1m"}, cluster.must({"backup", "-", "--timeout", "1m"}));
      const std::vector<std::int64_t> balances = Transfers::balances(copy.node(1).redis_address());
      CHECK(std::accumulate(balances.begin(), balances.end(), std::int64_t{0}) == kAccounts * kOpeningBalance);
      CHECK(balances != std::exchange(before, balances));
    }
  };
  check_backups();
  join_halfway(cluster);
  check_backups();
  finish_move(cluster);
  cluster.node(2).kill();
  check_backups();
  check_heals(cluster);
}

TEST_CASE("a backup keeps its instant through a flush and a join, while its reader takes nothing") {
  Cluster cluster;
  const Cluster copy({.nodes = 1});
  const Pairs written = fill(cluster, 2000, 1000);
  HeldPipe backup(cluster, {"backup", "-", "--timeout", "1m"});
  REQUIRE(RedisClient(cluster.node(1).redis_address()).ask({"FLUSHALL"}) == "+OK");
  cluster.must({"put", "later", "v"});
  cluster.join();
  const Output output = backup.finish();
  REQUIRE(output.err == "kvctl: backed up 2000 keys\n");
  copy.must({"restore", "-", "--timeout", "1m"}, output.out);
  CHECK((copy.contents() == written));
}

TEST_CASE("a backup that loses a node fails into a pipe, and begins again into a file") {
  Cluster cluster;
  fill(cluster, 2000, 10'000);
  const TempDir dir;
  HeldPipe piped(cluster, {"backup", "-"});
  Process filed(cluster.kvctl_command({"backup", dir.path() / "backup"}));
  // As soon as it has written anything, which is a hundredth of the keys.
  const auto has_begun = [&] {
    std::error_code gone;
    return std::ranges::any_of(std::filesystem::directory_iterator(dir.path()),
                               [&](const auto& file) { return file.file_size(gone) > 0; });
  };
  while (!has_begun()) REQUIRE_FALSE(filed.exit_code());
  filed.signal(SIGSTOP);
  cluster.node(2).kill();
  filed.signal(SIGCONT);

  const Output failed = piped.finish();
  CHECK(failed.exit_code == 3);
  CHECK(mentions(failed.err, "no whole backup"));
  check_failure(cluster.kvctl({"restore", "-", "--dry-run"}, failed.out), 2, "truncated");
  const Output again = filed.wait();
  CAPTURE(again);
  CHECK(again.exit_code == 0);
  CHECK(mentions(again.err, "beginning again"));
  CHECK(fields_of(cluster.must({"restore", dir.path() / "backup", "--dry-run", "--json"})).at("keys") == "2000");
  check_heals(cluster);
}

TEST_CASE(
    "a collection that changes while it is exported comes out whole, as it was or, once its node is lost, as it is") {
  Cluster cluster(with_few_arcs(3)), copy(with_few_arcs(1));
  NodeProcess& owner = cluster.node(cluster.replicas_of("list")[0]);
  const std::string address = cluster.node(cluster.replicas_of("list")[1]).redis_address();
  RedisClient redis(address);
  add_numbered(redis, {"RPUSH", "list"}, 10'000, 1, std::string(100, 'x'));
  Pairs expected = describe_keys(address);

  HeldPipe exporting(cluster, {"export"});
  const auto [change, loses_node] = GENERATE(table<Words, bool>(
      {{{"LTRIM", "list", "10", "-1"}, false}, {{"LTRIM", "list", "10", "-1"}, true}, {{"DEL", "list"}, true}}));
  redis.call(change);
  if (loses_node) owner.kill();
  if (loses_node) expected = describe_keys(address);
  const Output output = exporting.finish();
  REQUIRE(output.err.empty());
  copy.must({"import", "-", "--timeout", "1m"}, output.out);
  check_same_keys(describe_keys(copy.node(1).redis_address()), expected);
  check_heals(cluster);
}

}  // namespace
}  // namespace ringkv::test
