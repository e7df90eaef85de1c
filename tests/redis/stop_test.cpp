#include <atomic>
#include <csignal>
#include <thread>

#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/preload.hpp"
#include "tests/redis/client.hpp"

namespace ringkv::test {
namespace {

// Clients that each run on a thread until their node closes the connection. Each counts in a key of its own, and keeps
// its own tally of the replies.
class Counters {
 public:
  using Tally = std::atomic<std::int64_t>;

  explicit Counters(std::string address) : address_(std::move(address)) {}

  void add(const std::string& key, std::function<void(RedisClient&, Tally&)> round) {
    threads_.emplace_back([this, &tally = tallies_[key], round = std::move(round)](const std::stop_token& stop) {
      try {
        for (RedisClient client(address_); !stop.stop_requested();) round(client, tally);
      } catch (const std::runtime_error&) {
        // The connection has ended.
      }
    });
  }
  // It sends the commands together, and reads all their replies before it sends them again.
  void add_pipeline(const std::string& key, const std::vector<Words>& commands, std::int64_t increments) {
    add(key, [commands, increments](RedisClient& client, Tally& tally) {
      const Words replies = client.pipeline(commands);
      if (!replies.back().starts_with('-')) tally += increments;
    });
  }
  [[nodiscard]] bool all_busy() const {
    return std::ranges::all_of(tallies_, [](const auto& each) { return each.second > 2; });
  }
  std::map<std::string, std::int64_t> finish() {
    for (std::jthread& thread : threads_) thread.join();
    return {tallies_.begin(), tallies_.end()};
  }

 private:
  std::string address_;
  std::map<std::string, Tally> tallies_;
  std::vector<std::jthread> threads_;
};

void add_every_kind(Counters& counters) {
  for (const std::string key : {"a", "b", "c", "d"}) counters.add_pipeline(key, {{"INCR", key}}, 1);
  counters.add_pipeline("pipeline", std::vector(1500, Words{"INCR", "pipeline"}), 1500);
  counters.add_pipeline("multi", {{"MULTI"}, {"INCR", "multi"}, {"INCR", "elsewhere"}, {"EXEC"}}, 1);
  counters.add_pipeline("script", {{"EVAL", "return redis.call('incr', KEYS[1])", "1", "script"}}, 1);
  // It never pauses, since it sends a command for each reply while others are in flight.
  counters.add("window", [](RedisClient& client, Counters::Tally& tally) {
    for (int i = 0; i < (tally == 0 ? 50 : 1); ++i) client.send(encode({"INCR", "window"}));
    if (client.read().type == ':') ++tally;
  });
}

void check_tallies(RedisClient& reader, const std::map<std::string, std::int64_t>& tallies) {
  for (const auto& [key, answered] : tallies) {
    CAPTURE(key);
    CHECK(reader.call({"GET", key}).text == std::to_string(answered));
  }
}

void begin_stop(NodeProcess& node) {
  node.process().signal(SIGTERM);
  REQUIRE(eventually([&] { return !Socket::connect(node.redis_address()); }));
}

}  // namespace

TEST_CASE("A node that stops has answered every command that it applied, and cuts no pipeline in two") {
  const auto [nodes, threads] = GENERATE(std::pair(3U, "1"), std::pair(3U, "3"), std::pair(1U, "1"));
  CAPTURE(nodes, threads);
  Cluster cluster({.nodes = nodes, .node_flags = {"--set", std::string("threads=") + threads}});
  NodeProcess& node = cluster.node(1);
  Counters counters(node.redis_address());
  add_every_kind(counters);
  REQUIRE(eventually([&] { return counters.all_busy(); }));
  CHECK(node.stop() == 0);
  const std::map<std::string, std::int64_t> tallies = counters.finish();

  node.start();
  cluster.wait(nodes);
  RedisClient reader(node.redis_address());
  check_tallies(reader, tallies);
  check_clean(cluster, {});
}

TEST_CASE("A node that is removed has answered every command that it applied") {
  Cluster cluster({.nodes = 4});
  Counters counters(cluster.node(4).redis_address());
  add_every_kind(counters);
  REQUIRE(eventually([&] { return counters.all_busy(); }));
  cluster.must({"cluster", "remove", "node4"});
  CHECK(cluster.node(4).wait().exit_code == 0);
  RedisClient reader(cluster.node(1).redis_address());
  check_tallies(reader, counters.finish());
  check_clean(cluster, {});
}

TEST_CASE("A node that reopens its store has answered every command that it applied") {
  const TempDir dir;
  const std::string failing = dir.path() / "failing";
  Cluster cluster({.prepare = [&](NodeProcess& node) {
    if (node.name == "node1") node.launcher = fail_syncs(failing);
  }});
  NodeProcess& node = cluster.node(1);
  Counters counters(node.redis_address());
  add_every_kind(counters);
  REQUIRE(eventually([&] { return counters.all_busy(); }));
  dir.write("failing", std::to_string(EIO));
  REQUIRE(eventually([&] { return mentions(node.log(), "does not serve"); }));
  cluster.must(
      {"cluster", "set", "stream-rate", "100MiB"});  // Only a failure of RocksDB's own log calls for reopening.
  std::filesystem::remove(failing);
  REQUIRE(eventually([&] { return mentions(node.log(), "reopened"); }));
  RedisClient reader(cluster.node(2).redis_address());
  check_tallies(reader, counters.finish());
  cluster.wait(3);
  check_clean(cluster, {});
}

TEST_CASE("Workers that pop jobs through a node that stops have been given every job that is gone") {
  constexpr std::int64_t kJobs = 50'000;
  Cluster cluster;
  RedisClient admin(cluster.node(2).redis_address());
  REQUIRE(admin.call(Words{"RPUSH", "jobs"} + Words(kJobs, "job")).number() == kJobs);
  Counters workers(cluster.node(1).redis_address());
  for (int i = 0; i < 20; ++i) {
    workers.add(std::to_string(i), [](RedisClient& client, Counters::Tally& tally) {
      if (client.call({"BRPOP", "jobs", "0"}).items.size() == 2) ++tally;
    });
  }
  REQUIRE(eventually([&] { return workers.all_busy(); }));
  CHECK(cluster.node(1).stop() == 0);
  std::int64_t given = 0;
  for (const auto& [worker, jobs] : workers.finish()) given += jobs;
  CHECK(given + admin.call({"LLEN", "jobs"}).number() == kJobs);

  admin.ask({"DEL", "jobs"});
  cluster.node(1).start();
  cluster.wait(3);
  check_clean(cluster, {});
}

TEST_CASE("A stop fails /readyz, ends blocked commands and subscriptions, and lets an open transaction finish") {
  Cluster cluster({.nodes = 1});
  NodeProcess& node = cluster.node(1);
  RedisClient blocked(node.redis_address()), subscriber(node.redis_address());
  RedisClient finishes(node.redis_address()), dawdles(node.redis_address());
  blocked.send(encode({"BLPOP", "nothing", "0"}));
  REQUIRE(eventually([&] { return dawdles.info("clients", "blocked_clients") == "1"; }));
  subscriber.ask({"SUBSCRIBE", "news"});
  REQUIRE(finishes.pipeline({{"MULTI"}, {"SET", "finished", "1"}}) == Words{"+OK", "+QUEUED"});
  REQUIRE(dawdles.pipeline({{"MULTI"}, {"SET", "unfinished", "1"}}) == Words{"+OK", "+QUEUED"});

  begin_stop(node);
  CHECK(finishes.ask({"EXEC"}) == "*[+OK]");
  CHECK(http_get(node.http_address(), "/readyz").status == 503);
  CHECK(http_get(node.http_address(), "/readyz?drain").status == 404);
  CHECK(blocked.read().show() == "*nil");
  for (RedisClient* client : {&blocked, &subscriber, &finishes, &dawdles}) {
    CHECK_THROWS_WITH(client->read(), "the server closed");
  }
  CHECK(node.wait().exit_code == 0);
  node.start();
  cluster.wait(1);
  CHECK(cluster.contents() == Pairs{{"finished", "1"}});
}

TEST_CASE("A client that reads late gets the replies to all that a stop applied, and one that never reads is cut off") {
  Cluster cluster({.nodes = 1});
  NodeProcess& node = cluster.node(1);
  RedisClient admin(node.redis_address()), late(node.redis_address()), deaf(node.redis_address());
  REQUIRE(admin.ask({"SET", "large", std::string(64 * kKiB, 'x')}) == "+OK");
  const auto flood = [&admin](RedisClient& client, const std::string& key) {
    std::string requests;
    for (int i = 0; i < 20'000; ++i) requests += encode({"INCR", key}) + encode({"GET", "large"});
    client.send(requests);
    REQUIRE(eventually([&] { return admin.ask({"EXISTS", key}) == ":1"; }));
  };
  flood(late, "late");
  flood(deaf, "deaf");

  begin_stop(node);
  std::int64_t answered = 0;
  const auto read_to_the_end = [&] {
    while (true) {
      late.send(encode({"PING"}));  // A node that had closed would answer this with a reset.
      if (late.read().type == ':') ++answered;
    }
  };
  CHECK_THROWS_WITH(read_to_the_end(), "the server closed");
  CHECK(node.wait().exit_code == 0);
  CHECK(mentions(node.log(), "did not read its replies"));
  node.start();
  cluster.wait(1);
  CHECK(RedisClient(node.redis_address()).call({"GET", "late"}).number() == answered);
}

}  // namespace ringkv::test
