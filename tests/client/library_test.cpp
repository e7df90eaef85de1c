#include <atomic>
#include <future>
#include <set>
#include <thread>

#include "ringkv/client.hpp"
#include "tests/client/checks.hpp"

namespace ringkv::test {
namespace {

using Verdict = Outcome::Verdict;

Client client_of(const Cluster& cluster) { return Client({.nodes = cluster.addresses(), .timeout = 1min}); }

TEST_CASE("The blocking calls tell a verdict from an error") {
  const Cluster cluster;
  Client client = client_of(cluster);
  CHECK(client.get("k")->verdict == Verdict::kNotFound);
  const Revision first = client.put("k", "v", Condition::absent(), Expiry::after(1h))->revision;
  CHECK(client.put("k", "w", Condition::absent())->verdict == Verdict::kConditionFailed);
  CHECK(client.incr("k")->verdict == Verdict::kNotAnInteger);
  CHECK(client.get("k")->ttl > 50min);
  CHECK(client.del("k", Condition::at_revision(first))->ok());
  CHECK(client.put("k", "again")->revision > first);
  CHECK(client.put("k", std::string(kMaxValueBytes + 1, 'v')).error().cause == Cause::kInvalid);
  CHECK(client.get("k")->value == "again");
}

TEST_CASE("Bad options and bad cursors are refused") {
  const Port nobody = Port::any();
  for (const ClientOptions& options : {ClientOptions{}, {{"no port"}}, {{nobody.address()}, 0ms}}) {
    CHECK(Client(options).get("k").error().cause == Cause::kInvalid);
  }
  Client client({{nobody.address()}, 100ms});
  for (const char* cursor : {"x", "1:", "1:0000000g", "1:000000006", "2:00000000"}) {
    CHECK(client.scan({.cursor = cursor}).error().cause == Cause::kInvalid);
  }
  CHECK(client.put("k", "v").error().cause == Cause::kUnavailable);
}

TEST_CASE("Threads that share a client count exactly, though a node dies under them") {
  Cluster cluster;
  Client client = client_of(cluster);
  std::atomic<int> counted = 0;
  std::atomic<int> failed = 0;
  {
    std::vector<std::jthread> threads;
    while (threads.size() < 8) {
      threads.emplace_back([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) ++(client.incr("n") ? counted : failed);
      });
    }
    REQUIRE(eventually([&] { return counted > 200; }));
    cluster.node(cluster.replicas_of("n").front()).kill();
    REQUIRE(eventually([&, before = counted.load()] { return counted > before + 200; }));
  }
  CHECK(failed == 0);
  CHECK(client.get("n")->value == std::to_string(counted));
}

TEST_CASE("A client's end waits for its callbacks, and for the requests that they start") {
  const Cluster cluster;
  constexpr int kRequests = 5000;  // More than may be in flight.
  int answers = 0;
  std::optional<Cause> blocking_call;
  {
    Client client = client_of(cluster);
    for (int i = 0; i < kRequests; ++i) {
      client.execute_async("n", Operation::incr(), [&](const Result<Outcome>& /*first*/) {
        client.execute_async("n", Operation::incr(), [&](const Result<Outcome>& second) { answers += second ? 1 : 0; });
        if (!blocking_call) blocking_call = client.get("n").error().cause;
      });
    }
  }
  CHECK(answers == kRequests);
  CHECK(blocking_call == Cause::kInvalid);
  CHECK(cluster.must({"get", "n"}) == std::to_string(2 * kRequests));
}

TEST_CASE("Bytes in flight are bounded: a caller waits for room, and a callback is refused") {
  const Port nobody = Port::any();
  const Operation largest = Operation::put(std::string(kMaxValueBytes, 'v'));
  std::atomic<int> ended = 0;
  std::promise<int> refused;
  Client client({{nobody.address()}, 300ms});
  for (int i = 0; i < 3; ++i) client.execute_async("k", largest, [&](const Result<Outcome>& /*failure*/) { ++ended; });
  CHECK(ended > 0);

  client.execute_async("k", Operation::get(), [&](const Result<Outcome>& /*failure*/) {
    const int before = ended;
    for (int i = 0; i < 8; ++i)
      client.execute_async("k", largest, [&](const Result<Outcome>& /*failure*/) { ++ended; });
    refused.set_value(ended - before);
  });
  const int count = refused.get_future().get();
  CHECK(count >= 2);
  CHECK(count < 8);
}

TEST_CASE("A batch answers in the order of its keys, and its last value for a key wins") {
  const Cluster cluster;
  Client client = client_of(cluster);
  std::vector<std::pair<std::string, std::string>> pairs;
  Words keys;
  for (int i = 0; i < 600; ++i) pairs.emplace_back(keys.emplace_back(std::to_string(i % 200)), std::to_string(i));
  pairs.emplace_back(std::string(kMaxKeyBytes + 1, 'k'), "");
  keys.emplace_back("absent");

  const std::vector<Result<Outcome>> written = client.put_many(pairs);
  const std::vector<Result<Outcome>> read = client.get_many(keys);
  for (int i = 0; i < 600; ++i) {
    REQUIRE(read.at(i)->value == std::to_string(400 + (i % 200)));
    REQUIRE(read.at(i)->revision == written.at(i)->revision);
  }
  CHECK(written.back().error().cause == Cause::kInvalid);
  CHECK(read.back()->verdict == Verdict::kNotFound);
}

TEST_CASE("A scan resumes on another client after a join, and returns each key once") {
  Cluster cluster;
  Pairs wanted;
  for (int i = 0; i < 1000; ++i) wanted[(i % 2 == 0 ? "a:" : "a:{one slot}") + std::to_string(i)] = std::to_string(i);
  cluster.load(wanted);
  cluster.load({{"a", ""}, {"b:1", ""}});

  Pairs seen;
  ScanOptions options{.prefix = "a:", .values = true, .limit = 37};
  do {
    const Result<ScanPage> page = client_of(cluster).scan(options);
    REQUIRE(page);
    REQUIRE((page->items.size() == options.limit || page->cursor.empty()));
    for (const Item& item : page->items) REQUIRE(seen.emplace(item.key, item.value).second);
    if (options.cursor.empty()) cluster.join();
    options.cursor = page->cursor;
  } while (!options.cursor.empty());
  CHECK((seen == wanted));
}

TEST_CASE("A stale read needs no quorum") {
  Cluster cluster;
  cluster.must({"put", "k", "v"});
  cluster.must({"cluster", "repair"});
  cluster.node(1).kill();
  cluster.node(2).kill();
  CHECK(client_of(cluster).get_stale("k")->value == "v");
  CHECK(Client({cluster.addresses(), 1s}).get("k").error().cause == Cause::kUnavailable);
}

TEST_CASE("The examples do what they say, several at once") {
  Cluster cluster;
  const auto race = [&](const std::string& example, bool named) {
    std::deque<Process> rivals;
    for (const char* name : {"a", "b", "c", "d"}) {
      rivals.emplace_back(Words{program("example_" + example), cluster.node(1).address()} +
                          (named ? Words{name} : Words{}));
    }
    std::set<std::string> printed;
    for (Process& rival : rivals) {
      const Output output = rival.wait();
      CAPTURE(output);
      CHECK(output.exit_code == 0);
      printed.insert(output.out);
    }
    return printed;
  };
  CHECK(race("counter", false) == std::set<std::string>{"1\n", "2\n", "3\n", "4\n"});

  race("compare_and_set", true);
  std::string guests = cluster.must({"get", "guests"});
  std::ranges::sort(guests);
  CHECK(guests == "\n\n\n\nabcd");

  const int abandoned =
      std::stoi(fields_of(cluster.must({"put", "lock", "", "--ttl", "300ms", "--json"})).at("revision"));
  const std::set<std::string> tokens = race("lock", false);
  CHECK(tokens.size() == 4);
  for (const std::string& token : tokens) CHECK(std::stoi(token) > abandoned);
}

}  // namespace
}  // namespace ringkv::test
