#include <fmt/core.h>

#include <future>
#include <set>

#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/redis/client.hpp"
#include "tests/support/healing.hpp"

// Transactions under contention, at their limits, and in a connection's order.

namespace ringkv::test {
namespace {

using Catch::Contains;

Words numbered_keys(std::size_t count) {
  Words keys;
  while (keys.size() < count) keys.push_back(fmt::format("key:{}", keys.size()));
  return keys;
}

// The values of a transaction that increments each key, through one door or the other. An error throws.
using Increments = std::function<std::vector<std::int64_t>(const Words& keys)>;

Increments through_library(const Cluster& cluster) {
  return [client = std::make_shared<Client>(ClientOptions{cluster.addresses(), 1min})](const Words& keys) {
    Transaction transaction;
    for (const std::string& key : keys) transaction.commands.push_back({"INCR", key});
    const Result<TransactionResult> result = client->transact(std::move(transaction));
    if (!result) throw std::runtime_error(result.error().message);
    std::vector<std::int64_t> values;
    for (const CommandReply& reply : result->replies) values.push_back(reply.integer);
    return values;
  };
}

Increments through_listener(const NodeProcess& node) {
  return [client = std::make_shared<RedisClient>(node.redis_address())](const Words& keys) {
    std::vector<Words> queued{{"MULTI"}};
    for (const std::string& key : keys) queued.push_back({"INCR", key});
    client->pipeline(queued);
    const RedisReply result = client->call({"EXEC"});
    if (result.items.size() != keys.size()) throw std::runtime_error(result.show());
    std::vector<std::int64_t> values;
    for (const RedisReply& reply : result.items) values.push_back(reply.number());
    return values;
  };
}

TEST_CASE("64 clients that take the same ten keys in random orders all make progress, and see no error") {
  constexpr std::size_t kClients = 64, kRounds = 25;
  Cluster cluster;
  // Nobody stops until the slowest has done its rounds, so a client cannot finish just because the others have.
  std::atomic<std::size_t> unfinished = kClients;
  std::atomic<bool> given_up = false;
  const auto contend = [&](const Increments& increment, Random random) {
    std::vector<std::int64_t> turns;
    for (Words keys = numbered_keys(10); unfinished > 0 && !given_up;) {
      for (std::size_t i = keys.size(); i > 1; --i) std::swap(keys[i - 1], keys[random.below(i)]);
      const std::vector<std::int64_t> values = increment(keys);
      if (std::set(values.begin(), values.end()).size() != 1) throw std::runtime_error("the counters are out of step");
      turns.push_back(values.front());
      if (turns.size() == kRounds) --unfinished;
    }
    return turns;
  };
  std::vector<Increments> doors;
  for (std::size_t i = 0; i < kClients; ++i) {
    doors.push_back(i % 2 == 0 ? through_library(cluster) : through_listener(cluster.node(1 + i % 3)));
  }
  std::vector<std::future<std::vector<std::int64_t>>> clients;
  for (std::size_t i = 0; i < kClients; ++i)
    clients.push_back(std::async(std::launch::async, contend, doors[i], Random(i)));
  const auto has_ended = [](const auto& client) { return client.wait_for(0s) == std::future_status::ready; };
  CHECK(eventually([&] { return std::ranges::any_of(clients, has_ended); }));
  given_up = true;

  std::set<std::int64_t> turns;
  std::size_t most = 0, all = 0;
  for (auto& client : clients) {
    const std::vector<std::int64_t> own = client.get();
    turns.insert(own.begin(), own.end());
    most = std::max(most, own.size());
    all += own.size();
  }
  CHECK(unfinished == 0);
  CHECK(turns.size() == all);
  CHECK(cluster.must({"get", "key:0"}) == std::to_string(all));
  fmt::print("{} transactions; the busiest client had {} when the slowest had {}\n", all, most, kRounds);
}

TEST_CASE("a request past a limit is refused whole, with the cause, and leaves no lock") {
  Cluster cluster;
  Client client({.nodes = cluster.addresses(), .timeout = 1min});
  const Words keys = numbered_keys(5);
  const std::string most_of_a_value = std::to_string(15 * kMiB);
  Transaction transaction{{{"SET", "first", "changed"}}};
  std::string cause;
  REQUIRE(client.put("first", "kept"));

  SECTION("of what it writes") {
    REQUIRE(client.put("large", std::string(15 * kMiB, 'x')));
    for (const std::string& key : keys) transaction.commands.push_back({"COPY", "large", key});
    cause = "write more than 64 MiB";
  }
  SECTION("of what it answers") {
    REQUIRE(client.call({"SETRANGE", "large", most_of_a_value, "x"}));
    for (const std::string& key : keys) {
      transaction.commands.push_back({"SET", key, "v"});
      transaction.commands.push_back({"GET", "large"});
    }
    cause = "reply would exceed 64 MiB";
  }
  SECTION("of a key") {
    for (const std::string& key : keys) transaction.commands.push_back({"SET", key, "v"});
    transaction.commands.push_back({"SET", std::string(kMaxKeyBytes + 1, 'k'), "v"});
    cause = "64 KiB";
  }
  const Result<TransactionResult> refused = client.transact(transaction);
  REQUIRE_FALSE(refused);
  CHECK(refused.error().cause == Cause::kInvalid);
  CHECK_THAT(refused.error().message, Contains(cause));

  RedisClient redis(cluster.node(2).redis_address());
  redis.ask({"MULTI"});
  redis.pipeline(transaction.commands);
  CHECK_THAT(redis.ask({"EXEC"}), Catch::StartsWith("-"));

  CHECK(redis.ask({"GET", "first"}) == "$kept");
  CHECK(redis.ask(Words{"EXISTS"} + keys) == ":0");
  CHECK(through_library(cluster)(keys) == std::vector<std::int64_t>(keys.size(), 1));
}

TEST_CASE("a transaction with an unavailable arc is refused whole, with the cause, and leaves no lock") {
  Cluster cluster({.nodes = 5});
  const auto survives = [&](const std::string& key) {
    return std::ranges::count_if(cluster.replicas_of(key), [](const auto& name) { return name > "node2"; }) >= 2;
  };
  Words served, lost;
  for (int i = 0; served.size() < 4 || lost.empty(); ++i) {
    const std::string key = fmt::format("key:{}", i);
    (survives(key) ? served : lost).push_back(key);
  }
  const Increments increment = through_library(cluster);
  increment(served + lost);
  const bool frozen = GENERATE(false, true);
  CAPTURE(frozen);
  for (const int number : {1, 2}) frozen ? cluster.node(number).freeze() : cluster.node(number).kill();

  Transaction transaction;
  for (const std::string& key : served + lost) transaction.commands.push_back({"INCR", key});
  const Result<TransactionResult> refused =
      Client({.nodes = cluster.addresses(), .timeout = 30s}).transact(transaction);
  REQUIRE_FALSE(refused);
  CHECK(refused.error().cause == Cause::kUnavailable);
  CHECK_THAT(refused.error().message, Contains("one of its keys is unavailable"));
  CHECK(increment(served) == std::vector<std::int64_t>(served.size(), 2));

  for (const int number : {1, 2}) frozen ? cluster.node(number).thaw() : cluster.node(number).start();
  cluster.wait(5);
  CHECK(increment(lost) == std::vector<std::int64_t>(lost.size(), 2));
  CHECK(increment(served) == std::vector<std::int64_t>(served.size(), 3));
  check_verified(cluster);
}

TEST_CASE("one connection's commands take effect in the order sent, on any keys and through a kill") {
  constexpr std::size_t kKeys = 12, kRoundsAtOnce = 10;
  Cluster cluster;
  const Words keys = numbered_keys(kKeys);
  std::atomic<std::size_t> rounds = 0;
  std::atomic<bool> enough = false;
  // Each round sets every key to its number, from the first to the last. Each command is sent by itself.
  auto writer = std::async(std::launch::async, [&] {
    RedisClient client(cluster.node(1).redis_address());
    for (; !enough; rounds += kRoundsAtOnce) {
      for (std::size_t i = 0; i < kKeys * kRoundsAtOnce; ++i) {
        client.send(encode({"SET", keys[i % kKeys], std::to_string(rounds + 1 + i / kKeys), "GET"}));
      }
      for (std::size_t i = 0; i < kKeys * kRoundsAtOnce; ++i) {
        const std::size_t before = rounds + i / kKeys;
        const std::string found = client.read().show();
        if (found != (before == 0 ? "$nil" : fmt::format("${}", before)))
          throw std::runtime_error("SET found " + found);
      }
    }
  });

  Client reader({.nodes = cluster.addresses(), .timeout = 1min});
  Words out_of_order;
  const auto read_on = [&] {
    for (std::size_t readings = 0, until = rounds + 20 * kRoundsAtOnce; readings < 20 || rounds < until; ++readings) {
      if (writer.wait_for(0s) == std::future_status::ready) return;
      const Result<CommandReply> all = reader.call(Words{"MGET"} + keys);
      if (!all) return out_of_order.push_back(all.error().message);
      std::vector<int> values;
      for (const CommandReply& value : all->elements) values.push_back(value.is_null() ? 0 : std::stoi(value.text));
      const bool is_prefix = std::ranges::is_sorted(values, std::greater()) && values.front() - values.back() <= 1;
      if (!is_prefix) out_of_order.push_back(Catch::Detail::stringify(values));
    }
  };
  read_on();
  cluster.node(2).kill();
  read_on();
  enough = true;
  writer.get();
  CHECK(out_of_order == Words{});
  check_heals(cluster);
}

}  // namespace
}  // namespace ringkv::test
