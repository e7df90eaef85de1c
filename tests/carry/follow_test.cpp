#include <fmt/core.h>

#include <csignal>

#include "tests/carry/replication.hpp"
#include "tests/carry/running.hpp"
#include "tests/cluster/support/credentials.hpp"

namespace ringkv::test {
namespace {

const Words kAsPrimary{"--repl-diskless-sync-delay", "0", "--repl-backlog-size", "1gb"};

class Following : public Running {
 public:
  Following(const Cluster& cluster, const std::string& url, const Words& flags = {})
      : Running(cluster.kvctl_command(Words{"import", url, "--follow"} + flags)) {}
};

std::jthread keep_writing(std::string address, std::uint64_t numbers, std::uint64_t seed) {
  return std::jthread([address = std::move(address), numbers, seed](const std::stop_token& stop) {
    RedisClient client(address);
    for (Random random(seed); !stop.stop_requested(); std::this_thread::sleep_for(2ms)) {
      client.pipeline(random_writes(random, numbers));
    }
  });
}

// The way back. The writers have moved to the third node.
void check_replicates_through_faults(Cluster& cluster, const SourceRedis& redis, std::uint64_t numbers) {
  cluster.must({"cluster", "set", "logs", "spread"});
  cluster.must({"cluster", "set", "history", "1h"});
  const NodeProcess& steady = cluster.node(3);
  std::jthread writer = keep_writing(steady.redis_address(), numbers, 2);
  replicate(redis, cluster.node(1));
  RedisClient client(steady.redis_address());
  REQUIRE(eventually(
      [&] { return client.ask({"EVAL", "redis.call('SELECT', 2) return redis.call('FLUSHDB')", "0"}) == "+OK"; }));

  cluster.node(1).kill();
  cluster.node(1).start();
  REQUIRE(replica_catches_up(redis, steady));
  cluster.node(2).kill();
  REQUIRE(replica_catches_up(redis, steady));
  cluster.node(2).start();
  cluster.wait(3);
  cluster.join();
  cluster.must({"cluster", "set", "logs", "gathered"});
  REQUIRE(replica_catches_up(redis, steady));

  writer = {};
  REQUIRE(replica_catches_up(redis, steady));
  check_ends_equal(cluster, redis);
  CHECK(RedisClient(redis.address()).info("stats", "unexpected_error_replies") == "0");
  // A copy made anew after the faults would have hidden whatever the changes got wrong.
  CHECK(RedisClient(cluster.node(1).redis_address()).info("stats", "sync_full") == "0");
}

// RINGKV_FOLLOWED_KEYS=1000000 gives the full size, at which the pause is checked too.
TEST_CASE("a busy Redis is followed through a killed node, a killed follower and a broken link, and then replicates") {
  const char* size = std::getenv("RINGKV_FOLLOWED_KEYS");
  const std::uint64_t numbers = (size != nullptr ? std::stoul(size) : 1200) / 6;
  Cluster cluster(with_few_arcs(3));
  const SourceRedis redis(kAsPrimary);
  RedisClient source(redis.address());
  source.call({"FUNCTION", "LOAD", kLibrary});
  for (std::uint64_t number = 0; number < numbers; ++number) run_all(source, writes_to(number, number));
  std::jthread writer = keep_writing(redis.address(), numbers, 1);
  RedisClient target(cluster.node(1).redis_address());
  const auto catches_up = [&] {
    const std::string mark = "$" + source.call({"INCR", "mark"}).text;
    return eventually([&] { return target.ask({"GET", "mark"}) == mark; });
  };

  std::optional<Following> follower(std::in_place, cluster, redis.url());
  cluster.node(2).kill();
  REQUIRE(catches_up());
  follower.reset();
  cluster.node(2).start();
  follower.emplace(cluster, redis.url());
  CHECK(source.ask({"CLIENT", "KILL", "TYPE", "replica"}) == ":1");
  REQUIRE(catches_up());
  cluster.wait(3);

  writer = {};
  const auto began = std::chrono::steady_clock::now();
  follower->stop();
  const auto pause = std::chrono::steady_clock::now() - began;
  if (size != nullptr) {
    fmt::print("the writers paused for {} ms\n", pause / 1ms);
    CHECK(pause < 1s);
  }
  CHECK(source.info("stats", "sync_full") == "1");
  check_ends_equal(cluster, redis);

  check_replicates_through_faults(cluster, redis, numbers);
}

TEST_CASE("a follower that lags expires nothing, and one that was stopped resumes unless a key has expired since") {
  Cluster cluster(with_few_arcs(1));
  const SourceRedis redis(kAsPrimary + Words{"--repl-diskless-sync", "no"});
  RedisClient source(redis.address()), target(cluster.node(1).redis_address());
  std::optional<Following> follower(std::in_place, cluster, redis.url());
  const auto persist_behind_its_back = [&](const std::string& key, const std::function<void()>& halt) {
    run_all(source, {{"SET", key, "v", "PX", "1000"}, {"WAIT", "1", "0"}});
    halt();
    source.call({"PERSIST", key});
    REQUIRE(eventually([&] { return target.call({"PTTL", key}).number() <= 0; }));
    follower.emplace(cluster, redis.url());
  };
  persist_behind_its_back("killed", [&] { follower.reset(); });
  CHECK(mentions(cluster.must({"status"}), "no key expires"));
  follower->stop(SIGTERM);
  CHECK_FALSE(mentions(cluster.must({"status"}), "no key expires"));
  source.call({"INCR", "n"});
  follower.emplace(cluster, redis.url());
  CHECK(source.info("stats", "sync_full") == "1");
  check_ends_equal(cluster, redis);

  persist_behind_its_back("stopped", [&] { follower->stop(); });
  run_all(source, {{"SWAPDB", "0", "1"}, {"FUNCTION", "LOAD", kLibrary}});
  follower->stop();
  check_ends_equal(cluster, redis);
}

TEST_CASE("--follow refuses a cluster with other keys and a source without PSYNC, and yields to a later follower") {
  Cluster cluster(with_few_arcs(1));
  const SourceRedis redis(kAsPrimary), hosted({"--rename-command", "PSYNC", ""});
  RedisClient source(redis.address());
  check_failure(cluster.kvctl({"import", hosted.url(), "--follow"}), 2, "refuses PSYNC");
  source.call({"SET", "both", "new"});
  cluster.load({{"both", "old"}, {"own", "v"}});
  check_failure(cluster.kvctl({"import", redis.url(), "--follow"}), 2, "such as 'own'; --replace");
  CHECK(cluster.contents() == Pairs{{"both", "old"}, {"own", "v"}});

  Following first(cluster, redis.url(), {"--replace"}), second(cluster, redis.url());
  source.call({"INCR", "n"});
  CHECK(mentions(first.process.wait().err, "has taken over"));
  second.stop();
  CHECK(cluster.contents() == Pairs{{"both", "new"}, {"n", "1"}});

  run_all(source, {{"SET", "leaves", "v"}, {"SELECT", "1"}, {"SET", "apart", "v"}, {"SELECT", "0"}});
  Following one_database(cluster, redis.url() + "/0", {"--db", "2"});
  run_all(source, {{"MOVE", "leaves", "1"}, {"COPY", "n", "m", "DB", "0"}, {"SELECT", "1"}, {"FLUSHDB"}});
  one_database.stop();
  RedisClient target(cluster.node(1).redis_address());
  target.call({"SELECT", "2"});
  CHECK(sorted(target.scan({})) == Words{"both", "m", "n"});
}

TEST_CASE("following one database needs only the password, and lets the keys of the others expire") {
  const Credentials credentials(false);
  Cluster cluster = credentials.cluster(1);
  const SourceRedis redis(kAsPrimary);
  Running follower(Words{"env", "-u", "RINGKV_SECRET_FILE", "RINGKV_PASSWORD_FILE=" + credentials.file("password")} +
                   cluster.kvctl_command({"import", redis.url(), "--follow", "--db", "2"}));
  for (const char* database : {"2", "0"}) {
    cluster.must({"call", "--db", database, "SET", "lock", "v", "PX", "1"});
    cluster.must({"call", "--db", database, "HSETEX", "hash", "PX", "1", "FIELDS", "1", "f", "v"});
  }
  CHECK(eventually([&] { return cluster.must({"call", "EXISTS", "lock", "hash"}) == "0\n"; }, 10s));
  CHECK(cluster.must({"call", "--db", "2", "EXISTS", "lock", "hash"}) == "2\n");
  CHECK(mentions(cluster.must({"status"}), "no key expires in database 2 "));
  follower.stop();
}

TEST_CASE("a replay that ends leaves the pause of expiry to any that goes on") {
  Cluster cluster(with_few_arcs(1));
  const SourceRedis redis(kAsPrimary + Words{"--repl-ping-replica-period", "3000", "--repl-timeout", "3600"});
  const auto is_paused = [&] { return mentions(cluster.must({"status"}), "no key expires"); };
  Following first(cluster, redis.url() + "/0"), second(cluster, redis.url() + "/0");
  first.process.signal(SIGINT);
  CHECK(mentions(first.process.wait().err, "has taken over"));
  CHECK(is_paused());

  std::string commands;
  for (int i = 0; i < 5000; ++i) commands += encode({"SELECT", "1"}) + encode({"INCR", "n"});
  Process import(cluster.kvctl_command({"import", cluster.dir().write("aof", commands), "--db", "1"}));
  REQUIRE(eventually([&] { return mentions(cluster.must({"status"}), "database 0 or 1") || import.exit_code(); }));
  import.signal(SIGSTOP);
  second.stop();
  const bool is_unfinished = cluster.kvctl({"get", "--db", "1", "n"}).out != "5000";
  CHECK((is_paused() || !is_unfinished));
  import.signal(SIGCONT);
  CHECK(import.wait().exit_code == 0);
  CHECK_FALSE(is_paused());
}

TEST_CASE("a Redis that has lost its keys does not take the cluster's with it") {
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis(kAsPrimary + Words{"--enable-debug-command", "yes"});
  RedisClient source(redis.address());
  source.call({"MSET", "a", "1", "b", "2", "c", "3"});
  Following follower(cluster, redis.url());
  // As a replica sees a restart.
  run_all(source,
          {{"MULTI"}, {"CLIENT", "KILL", "TYPE", "replica"}, {"DEL", "a", "b"}, {"DEBUG", "CHANGE-REPL-ID"}, {"EXEC"}});
  CHECK(mentions(follower.process.wait().err, "--replace deletes them"));
  CHECK(cluster.contents().size() == 3);
}

TEST_CASE("a Redis Cluster is followed through one address, and copied anew once a slot has moved") {
  Cluster cluster(with_few_arcs(1));
  const std::array buses{Port::any(), Port::any()};
  const Words flags = kAsPrimary + Words{"--cluster-enabled", "yes", "--cluster-port"};
  const SourceRedis low(flags + Words{buses[0].text()}), high(flags + Words{buses[1].text()});
  RedisClient first(low.address()), second(high.address());
  run_all(first, {{"CLUSTER", "ADDSLOTSRANGE", "0", "8191"}, {"CLUSTER", "SET-CONFIG-EPOCH", "1"}});
  run_all(second, {{"CLUSTER", "ADDSLOTSRANGE", "8192", "16383"}, {"CLUSTER", "SET-CONFIG-EPOCH", "2"}});
  run_all(first, {{"CLUSTER", "MEET", "127.0.0.1", high.port().text(), buses[1].text()}});
  for (RedisClient* node : {&first, &second}) {
    REQUIRE(eventually([&] { return mentions(node->call({"CLUSTER", "INFO"}).text, "cluster_state:ok"); }));
  }
  // The slot of b is 3300, and that of a is 15495.
  run_all(first, {{"INCR", "b"}});
  run_all(second, {{"INCR", "a"}});
  Following follower(cluster, high.url());
  run_all(first,
          {{"INCR", "b"}, {"FUNCTION", "LOAD", kLibrary}, {"FUNCTION", "DELETE", "counters"}, {"WAIT", "1", "0"}});
  run_all(second,
          {{"INCR", "a"}, {"FUNCTION", "LOAD", kLibrary}, {"FUNCTION", "DELETE", "counters"}, {"WAIT", "1", "0"}});
  CHECK(cluster.contents() == Pairs{{"a", "2"}, {"b", "2"}});

  const std::string from = first.call({"CLUSTER", "MYID"}).text, to = second.call({"CLUSTER", "MYID"}).text;
  run_all(second, {{"CLUSTER", "SETSLOT", "3300", "IMPORTING", from}});
  run_all(first, {{"CLUSTER", "SETSLOT", "3300", "MIGRATING", to},
                  {"MIGRATE", "127.0.0.1", high.port().text(), "b", "0", "60000"}});
  for (RedisClient* node : {&second, &first}) run_all(*node, {{"CLUSTER", "SETSLOT", "3300", "NODE", to}});
  run_all(second, {{"INCR", "b"}});
  follower.stop();
  CHECK(cluster.contents() == Pairs{{"a", "2"}, {"b", "3"}});
}

TEST_CASE("a newer server: it is followed in the forms in which it passes its commands on") {
  Cluster cluster(with_few_arcs(1));
  for (const std::string& server : newer_servers()) {
    CAPTURE(server);
    const SourceRedis redis(kAsPrimary, server);
    RedisClient source(redis.address());
    Following follower(cluster, redis.url(), {"--replace"});
    source.call({"FUNCTION", "LOAD", kLibrary});
    Random random(2);
    for (int i = 0; i < 200; ++i) source.pipeline(random_writes(random, 5));
    // Not every one of them has all these.
    source.pipeline({{"HSET", "h", "a", "1", "b", "2", "c", "3", "d", "4"},
                     {"HEXPIRE", "h", "3600", "NX", "FIELDS", "2", "a", "b"},
                     {"HPERSIST", "h", "FIELDS", "1", "b"},
                     {"HPEXPIRE", "h", "1", "FIELDS", "1", "c"},
                     {"HINCRBYFLOAT", "h", "a", "0.5"},
                     {"HSETEX", "h", "EX", "3600", "FIELDS", "1", "e", "5"},
                     {"HGETEX", "h", "EX", "7200", "FIELDS", "1", "b"},
                     {"HGETDEL", "h", "FIELDS", "1", "d"},
                     {"MSETEX", "2", "m", "1", "n", "2", "EX", "3600"},
                     {"SET", "m", "3", "IFEQ", "1"},
                     {"DELEX", "n", "IFEQ", "2"},
                     {"DELIFEQ", "n", "2"},
                     {"XADD", "once", "IDMP", "producer", "1", "KEEPREF", "*", "f", "v"},
                     {"XTRIM", "stream:0", "MAXLEN", "~", "0", "LIMIT", "1000"},
                     {"XAUTOCLAIM", "stream:1", "g", "heir", "0", "0"}});
    follower.stop();
    check_ends_equal(cluster, redis);
  }
}

}  // namespace
}  // namespace ringkv::test
