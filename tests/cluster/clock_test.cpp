#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/workload.hpp"
#include "tests/redis/client.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

constexpr std::chrono::seconds kYear = 24h * 365;

bool status_comes_to_say(const Cluster& cluster, const std::string& phrase, bool says = true) {
  return eventually([&] { return mentions(cluster.must({"status"}), phrase) == says; }, 30s);
}

std::int64_t true_ms() { return std::chrono::system_clock::now().time_since_epoch() / 1ms; }

ClusterOptions with_clock_on_node1(const WrongClock& clock, std::size_t nodes = 3) {
  return {.nodes = nodes, .prepare = [&clock](NodeProcess& node) {
            if (node.name == "node1") clock.attach(node);
          }};
}

// A lock that node2 coordinates, and what node1 makes of it and of the time.
class Witness {
 public:
  explicit Witness(Cluster& cluster)
      : cluster_(cluster), own_(key_owned_by(cluster, "node1")), lock_(key_owned_by(cluster, "node2")) {}

  void check_node1_keeps_time() const {
    RedisClient wrong(cluster_.node(1).redis_address()), right(cluster_.node(2).redis_address());
    const std::int64_t before = true_ms();
    REQUIRE(right.ask({"SET", lock_, "first", "EX", "60"}) == "+OK");
    REQUIRE(wrong.ask({"SET", own_, "value", "EX", "60"}) == "+OK");
    CHECK(wrong.ask({"MGET", own_, lock_}) == "*[$value $first]");
    CHECK(right.ask({"SET", lock_, "second", "NX", "EX", "60"}) == "$nil");

    const std::int64_t set_at = right.call({"PEXPIRETIME", own_}).number() - 60'000;
    const RedisReply time = wrong.call({"TIME"});
    const std::int64_t told = time.items.at(0).number() * 1000 + time.items.at(1).number() / 1000;
    const std::int64_t after = true_ms();
    for (const std::int64_t moment : {set_at, told}) {
      CHECK(moment >= before - 1000);
      CHECK(moment <= after + 1000);
    }
  }

 private:
  Cluster& cluster_;
  std::string own_, lock_;
};

TEST_CASE("a clock that steps by any amount expires nothing early, and shows in status") {
  const WrongClock clock;
  Cluster cluster(with_clock_on_node1(clock));
  const Witness witness(cluster);
  const std::pair<std::chrono::seconds, std::string> steps[] = {{90s, "90 s ahead"},       {-2s, "2 s behind"},
                                                                {kYear, "365 days ahead"}, {-90s, "90 s behind"},
                                                                {2s, "2 s ahead"},         {-kYear, "365 days behind"}};
  for (const auto& [ahead, phrase] : steps) {
    CAPTURE(phrase);
    clock.set(ahead);
    witness.check_node1_keeps_time();
    REQUIRE(status_comes_to_say(cluster, "node1 has the wrong time: its clock is " + phrase));
    witness.check_node1_keeps_time();
  }
  CHECK(cluster.node(1).metric("ringkv_clock_error_seconds") < -3e7);
  CHECK(mentions(cluster.node(1).log(), "this node has the wrong time"));
  clock.set(0s);
  CHECK(status_comes_to_say(cluster, "clock", false));
  check_clean(cluster, {});
}

TEST_CASE("a clock that is wrong from its node's start expires nothing early, with another node down too") {
  using Case = std::pair<std::size_t, std::chrono::seconds>;
  const auto [nodes, ahead] = GENERATE(Case{3, -90s}, Case{4, kYear}, Case{5, -2s});
  CAPTURE(nodes, ahead.count());
  const WrongClock clock;
  Cluster cluster(with_clock_on_node1(clock, nodes));
  const Witness witness(cluster);
  const auto start_wrong_node = [&] {
    cluster.node(1).start();
    REQUIRE(eventually([&] { return http_get(cluster.node(1).http_address(), "/readyz").status == 200; }, 30s));
  };
  witness.check_node1_keeps_time();
  cluster.node(3).kill();
  cluster.node(1).kill();
  clock.set(ahead);
  start_wrong_node();
  witness.check_node1_keeps_time();
  CHECK(status_comes_to_say(cluster, "node1 has the wrong time"));

  // Now no running node has read the clock of the one that is down.
  kill_at_once(cluster);
  for (NodeProcess& node : cluster.nodes()) {
    if (node.name != "node3") node.start();
  }
  start_wrong_node();
  witness.check_node1_keeps_time();
  CHECK(status_comes_to_say(cluster, "node1 has the wrong time"));
  cluster.node(3).start();
  cluster.wait(nodes);
  check_clean(cluster, {});
}

TEST_CASE("scripts that wait for a key read the time after the wait") {
  const WrongClock clock;
  clock.set(90s);
  ClusterOptions options = with_clock_on_node1(clock);
  options.node_flags = {"--set", "scripts.timeout=2s"};
  Cluster cluster(options);
  const std::string hot = key_owned_by(cluster, "node3");
  const std::string on_wrong = key_owned_by(cluster, "node1"), on_right = key_owned_by(cluster, "node2");
  const std::string address = cluster.node(2).redis_address();
  RedisClient holder(address), declared(address), undeclared(address);

  // It holds the key until its time is up.
  const std::int64_t free_at = true_ms() + 2000;
  holder.send(encode({"EVAL", "redis.call('LLEN', KEYS[1]) while true do end", "1", hot}));
  std::this_thread::sleep_for(
      1300ms);  // How long it is held before the others come, whose two seconds must outlast it.
  const std::string script = R"(
    local time = redis.call('TIME')
    redis.call('SET', KEYS[1], 'held', 'NX', 'PX', 500)
    redis.call('RPUSH', ARGV[1], string.format('%d%03d', time[1], time[2] / 1000))
    return redis.call('PEXPIRETIME', KEYS[1]))";
  declared.send(encode({"EVAL", script, "2", on_wrong, hot, hot}));
  undeclared.send(encode({"EVAL", script, "1", on_right, hot}));

  CHECK(holder.read().type == '-');
  CHECK(declared.read().number() >= free_at + 250);
  CHECK(undeclared.read().number() >= free_at + 250);
  const RedisReply times = holder.call({"LRANGE", hot, "0", "-1"});
  REQUIRE(times.items.size() == 2);
  CHECK(times.items[0].number() <= times.items[1].number());
  CHECK(times.items[1].number() <= true_ms() + 1000);
}

TEST_CASE("a slow script that has read the time gets undeclared keys whose writers keep moving it on") {
  constexpr int kKeys = 60;
  Cluster cluster;
  std::vector<Words> writes;
  for (int i = 0; i < kKeys; ++i) writes.push_back({"SET", "key" + std::to_string(i), "v", "EX", "1000"});
  RedisClient reader(cluster.node(1).redis_address());
  reader.pipeline(writes);
  std::vector<std::jthread> writers;
  for (const Words& write : writes) {
    writers.emplace_back([&cluster, &write](const std::stop_token& stop) {
      for (RedisClient writer(cluster.node(2).redis_address()); !stop.stop_requested(); writer.call(write)) {
        std::this_thread::sleep_for(50ms);  // Its pace.
      }
    });
  }

  // Were it run again for each key in turn, it would take longer than a request may.
  const std::string script = R"(
    redis.call('TIME')
    for i = 1, 20000000 do end
    local found = 0
    for i = 0, ARGV[1] - 1 do found = found + redis.call('EXISTS', 'key' .. i) end
    return found)";
  for (int i = 0; i < 3; ++i) CHECK(reader.ask({"EVAL", script, "0", std::to_string(kKeys)}) == ":60");
}

TEST_CASE("a wrong clock expires nothing early even where it has the only copy") {
  const WrongClock clock;
  Cluster cluster({.init_flags = {"--replicas", "1"}, .prepare = [&](NodeProcess& node) {
                     if (node.name == "node1") clock.attach(node);
                   }});
  const std::string key = key_owned_by(cluster, "node1");
  cluster.must({"put", key, "value", "--ttl", "1h"});
  clock.set(kYear);
  CHECK(status_comes_to_say(cluster, "365 days ahead"));
  CHECK(cluster.must({"get", key}) == "value");
}

// `age` is how old the receipts of those writes are to be, at least.
void check_no_trace_after(Duration age) {
  const WrongClock clock;
  clock.set(kYear);
  Cluster cluster(with_clock_on_node1(clock));
  NodeProcess& owner = cluster.node(1);
  const std::string key = key_owned_by(cluster, owner.name);
  cluster.must({"--nodes", owner.address(), "put", key, "value"});
  cluster.must({"--nodes", owner.address(), "del", key});
  REQUIRE(status_comes_to_say(cluster, "365 days ahead"));
  clock.set(0s);
  REQUIRE(status_comes_to_say(cluster, "365 days ahead", false));

  std::this_thread::sleep_for(age);
  Client client({cluster.addresses(), 10s});
  REQUIRE(client.get(key));
  owner.freeze();
  const Result<Outcome> put = client.put(key, "again");
  owner.thaw();
  CHECK((put && put->ok()));
  check_verified(cluster);
}

TEST_CASE("writes through a node whose clock was a year ahead leave no trace") { check_no_trace_after(0s); }

// It waits for the receipts to age, which is when their ids would raise the arc's floor.
TEST_CASE("nor do they once their receipts are forgotten", "[.slow]") { check_no_trace_after(45s); }

}  // namespace
}  // namespace ringkv::test
