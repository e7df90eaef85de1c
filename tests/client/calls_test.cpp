#include <atomic>
#include <future>
#include <set>
#include <thread>

#include "ringkv/client.hpp"
#include "tests/client/checks.hpp"

namespace ringkv::test {
namespace {

using Kind = CommandReply::Kind;

Client caller_of(const Cluster& cluster, int database = 0) {
  return Client({.nodes = cluster.addresses(), .timeout = 1min, .database = database});
}

template <class T>
T answered(Result<T> result) {
  if (!result) FAIL(result.error().message);
  return std::move(*result);
}

// A callback, and the future of what it is given.
template <class T>
struct Expected {
  std::shared_ptr<std::promise<Result<T>>> promise = std::make_shared<std::promise<Result<T>>>();
  std::future<Result<T>> future = promise->get_future();

  [[nodiscard]] auto callback() const {
    return [kept = promise](Result<T> result) { kept->set_value(std::move(result)); };
  }
  bool comes_within(Duration time) { return future.wait_for(time) == std::future_status::ready; }
  Result<T> get() {
    REQUIRE(comes_within(kPatience));
    return future.get();
  }
};

TEST_CASE("call gives typed replies, and tells an error reply from a failure") {
  const Cluster cluster;
  Client client = caller_of(cluster);
  CHECK(answered(client.call({"MSET", "a", "1", "b", "2"})) == CommandReply{Kind::kStatus, "OK"});
  CHECK(answered(client.call({"incrby", "a", "-3"})).integer == -2);
  CHECK(answered(client.call({"MGET", "b", "none"})).elements == std::vector<CommandReply>{{Kind::kString, "2"}, {}});
  CHECK(answered(client.get("a")).value == "-2");
  CHECK(answered(client.call({"NONESUCH", "a"})).text.starts_with("ERR unknown command"));
  CHECK_FALSE(answered(client.call({"GET"})).ok());
  CHECK(client.call({}).error().cause == Cause::kInvalid);

  CHECK(answered(client.call({"HSET", "user", "name", "Ada"})).integer == 1);
  const CommandReply user = answered(client.call({"HGETALL", "user"}));
  REQUIRE(user.find("name") != nullptr);
  CHECK(user.find("name")->text == "Ada");
  CHECK(user.find("Ada") == nullptr);
  CHECK(answered(client.call({"ZINCRBY", "scores", "1.5", "ada"})).real == 1.5);
  CHECK(answered(client.call({"GET", "user"})).text.starts_with("WRONGTYPE"));
}

TEST_CASE("A client sees only its own database, by every call") {
  const Cluster cluster;
  Client first = caller_of(cluster), last = caller_of(cluster, 15);
  answered(last.put("k", "v"));
  CHECK(answered(last.call({"GET", "k"})).text == "v");
  CHECK(answered(last.watch("k")).value == "v");
  CHECK(answered(last.scan({})).items.size() == 1);
  CHECK(answered(first.call({"GET", "k"})).is_null());
  CHECK(answered(first.scan({})).items.empty());
  for (const int database : {-1, 16, 256})
    CHECK(caller_of(cluster, database).get("k").error().cause == Cause::kInvalid);
}

TEST_CASE("A transaction runs whole, and not at all if a watched key has changed") {
  const Cluster cluster;
  Client client = caller_of(cluster);
  const std::vector<CommandWords> count{{"INCR", "a"}, {"INCR", "b"}, {"INCR", "c"}};
  CHECK(answered(client.transact({count})).replies.size() == 3);
  CHECK(answered(client.transact({})).replies.empty());

  const std::string key = GENERATE("a", "absent");
  const auto watch = [&] { return answered(client.transact({.watch = {key}})).watched; };
  std::vector<WatchedKey> watched = watch();
  answered(client.put("other", "v"));
  answered(client.del("other"));
  CHECK(answered(client.transact({.commands = count, .if_unchanged = watched})).replies.at(2).integer == 2);

  watched = watch();
  answered(client.put(key, "7"));
  answered(client.del(key));
  CHECK(answered(client.transact({.commands = count, .if_unchanged = watched})).aborted);
  CHECK(client.transact({{{"INCR", "c"}, {"NONESUCH"}}}).error().cause == Cause::kInvalid);

  Expected<TransactionResult> mixed;
  client.transact_async({{{"SET", "a", "text"}, {"INCR", "a"}, {"INCR", "c"}}}, mixed.callback());
  const std::vector<CommandReply> replies = answered(mixed.get()).replies;
  CHECK_FALSE(replies.at(1).ok());
  CHECK(replies.at(2).integer == 3);
}

TEST_CASE("Calls are applied exactly once while their home is killed") {
  Cluster cluster;
  Client client = caller_of(cluster);
  std::atomic<int> counted = 0, failed = 0;
  {
    std::vector<std::jthread> callers;
    while (callers.size() < 8) {
      callers.emplace_back([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) ++(client.call({"INCR", "n"}) ? counted : failed);
      });
    }
    const auto advance = [&] { REQUIRE(eventually([&, from = counted.load()] { return counted > from + 100; })); };
    NodeProcess& home = cluster.node(cluster.replicas_of("n").front());
    for (int round = 0; round < 2; ++round) {
      advance();
      home.kill();
      advance();
      home.start();
      cluster.wait(3);
    }
  }
  CHECK(failed == 0);
  CHECK(answered(client.get("n")).value == std::to_string(counted));
}

TEST_CASE("A blocking command outlasts the client's timeout and its key's owner") {
  Cluster cluster;
  Client client({.nodes = cluster.addresses(), .timeout = 3s});
  CHECK(answered(client.call({"BLPOP", "jobs", "0.05"})).is_null());
  CHECK(answered(client.transact({{{"BLPOP", "jobs", "0"}}})).replies.at(0).is_null());

  Expected<CommandReply> popped;
  client.call_async({"BLPOP", "urgent", "jobs", "0"}, popped.callback());
  CHECK_FALSE(popped.comes_within(4s));
  cluster.node(cluster.replicas_of("jobs").front()).kill();
  answered(caller_of(cluster).call({"RPUSH", "jobs", "first", "second"}));
  CHECK(answered(popped.get()).elements.at(1).text == "first");
  CHECK(answered(client.call({"LLEN", "jobs"})).integer == 1);
}

TEST_CASE("watch returns each kind of change, and the same key when its patience ends") {
  const Cluster cluster;
  Client client = caller_of(cluster);
  KeyState state = answered(client.watch("k"));
  CHECK((state.revision == 0 && !state.type && !state.value));
  CHECK(answered(client.watch("k", 0, 50ms)).revision == 0);
  const auto after = [&](const CommandWords& change) {
    Expected<KeyState> changed;
    client.watch_async("k", state.revision, Client::kForEver, changed.callback());
    CHECK_FALSE(changed.comes_within(50ms));
    answered(client.call(change));
    return state = answered(changed.get());
  };
  CHECK(after({"SET", "k", ""}).value == "");
  CHECK(state.revision == answered(client.get("k")).revision);
  CHECK(after({"DEL", "k"}).revision == 0);
  CHECK(after({"RPUSH", "k", "a"}).type == ValueType::kList);
  CHECK_FALSE(state.value);
  after({"PEXPIRE", "k", "300"});
  if (state.revision != 0) CHECK(answered(client.watch("k", state.revision, 1min)).revision == 0);
}

TEST_CASE("Waits leave room for other requests, and end with the client") {
  constexpr int kAllowed = 512, kAsked = 600;
  const Cluster cluster;
  std::atomic<int> refused = 0, closed = 0;
  const auto note = [&](const auto& result) {
    if (!result) ++(result.error().cause == Cause::kInvalid ? closed : refused);
  };
  {
    Client client = caller_of(cluster);
    for (int i = 0; i < kAsked / 2; ++i) {
      client.watch_async("k", 0, Client::kForEver, note);
      client.call_async({"BLPOP", "jobs", "0"}, note);
    }
    REQUIRE(eventually([&] { return refused >= kAsked - kAllowed; }));
    answered(client.put("other", "v"));
  }
  CHECK(refused == kAsked - kAllowed);
  CHECK(closed == kAllowed);
  answered(caller_of(cluster).call({"RPUSH", "jobs", "kept"}));
  CHECK(answered(caller_of(cluster).call({"BLPOP", "jobs", "0"})).elements.at(1).text == "kept");
}

TEST_CASE("The example of a transfer waits for funds, and never overdraws") {
  Cluster cluster;
  std::deque<Process> payers;
  while (payers.size() < 4) payers.emplace_back(Words{program("example_transfer"), cluster.node(1).address()});
  cluster.must({"put", "alice", "25"});
  REQUIRE(eventually([&] { return cluster.kvctl({"get", "bob"}).out == "20"; }));
  cluster.must({"incr", "alice", "16"});
  std::set<std::string> printed;
  for (Process& payer : payers) printed.insert(payer.wait().out);
  CHECK(printed == std::set<std::string>{"15\n", "5\n", "11\n", "1\n"});
  CHECK(cluster.must({"call", "MGET", "alice", "bob"}) == "1\n40\n");
}

}  // namespace
}  // namespace ringkv::test
