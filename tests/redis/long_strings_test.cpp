#include <fmt/core.h>

#include <thread>

#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/redis/client.hpp"

// Strings that are stored as pages, on real nodes.

namespace ringkv::test {
namespace {

// So that keys with different owners stay in different logs.
void keep_spread(const Cluster& cluster) { cluster.must({"cluster", "set", "logs", "spread"}); }

std::uint64_t bytes_written(Cluster& cluster) {
  std::uint64_t bytes = 0;
  for (NodeProcess& node : cluster.nodes()) {
    const std::string counters = read_file(fmt::format("/proc/{}/io", node.process().pid()));
    bytes += std::stoull(counters.substr(counters.find("wchar:") + 6));
  }
  return bytes;
}

// The transaction has its home with `first_key`, so the command reaches its own key through another coordinator.
RedisReply in_multi(RedisClient& client, const std::string& first_key, const Words& command) {
  client.call({"MULTI"});
  client.call({"INCR", first_key});
  client.call(command);
  return client.call({"EXEC"}).items.at(1);
}

void restart(Cluster& cluster) {
  kill_at_once(cluster);
  for (NodeProcess& node : cluster.nodes()) node.start();
  cluster.wait(cluster.nodes().size());
}

}  // namespace

TEST_CASE("A change to a string of 2 MiB writes kilobytes, and every reader gets the whole value") {
  Cluster cluster;
  keep_spread(cluster);
  Random random(1);
  const std::string key = key_owned_by(cluster, "node2"), beside = key_owned_by(cluster, "node1");
  std::string value = random_text(random, 2 * kMiB);
  RedisClient client(cluster.node(1).redis_address());
  const std::uint64_t at_first = bytes_written(cluster);
  REQUIRE(client.ask({"SET", key, value}) == "+OK");
  REQUIRE(eventually([&] { return bytes_written(cluster) > at_first + 3 * value.size(); }));

  // The least of a few, since the nodes also write for reasons of their own.
  for (const Words& command : std::vector<Words>{{"EXPIRE", key, "5000"}, {"APPEND", key, "+"}}) {
    CAPTURE(command.front());
    std::uint64_t least = UINT64_MAX;
    for (int i = 0; i < 3; ++i) {
      const std::uint64_t before = bytes_written(cluster);
      REQUIRE(client.call(command).type == ':');
      least = std::min(least, bytes_written(cluster) - before);
    }
    CHECK(least < 100 * kKiB);
  }
  CHECK(in_multi(client, beside, {"SETRANGE", key, "3000000", "end"}).number() == 3'000'003);
  value.append("+++").resize(3'000'000);
  value += "end";

  const auto check_readers = [&](const Cluster& of) {
    Client library({of.addresses()});
    CHECK((library.get(key)->value == value));
    CHECK(eventually([&] { return library.get_stale(key)->value == value; }));
    CHECK((of.contents().at(key) == value));
  };
  for (const bool cold : {false, true}) {
    if (cold) restart(cluster);
    RedisClient reader(cluster.node(1).redis_address());
    CHECK((in_multi(reader, beside, {"GETRANGE", key, "8190", "8195"}).text == value.substr(8190, 6)));
    CHECK((in_multi(reader, beside, {"GET", key}).text == value));
    check_readers(cluster);
  }

  const std::string file = cluster.dir().path() / "backup";
  cluster.must({"backup", file});
  const Cluster restored({.nodes = 1});
  restored.must({"restore", file});
  check_readers(restored);
  CHECK(cluster.verify().divergent == 0);
}

TEST_CASE("Neither a stale read nor a scan gets a mix of two long values") {
  const Cluster cluster;
  const auto is_whole = [](const std::string& value) {
    return !value.empty() && value == std::string(100'000 + 1000 * (value.front() - 'a'), value.front());
  };
  Client library({cluster.addresses()});
  REQUIRE(library.put("k", std::string(100'000, 'a')));
  REQUIRE(eventually([&] { return library.get_stale("k")->ok(); }));
  const std::jthread writer([&](const std::stop_token& stop) {
    for (int i = 0; !stop.stop_requested(); i = (i + 1) % 26) {
      std::ignore = library.put("k", std::string(100'000 + 1000 * i, static_cast<char>('a' + i)));
    }
  });
  for (int i = 0; i < 200; ++i) {
    const Result<Outcome> stale = library.get_stale("k");
    REQUIRE(stale);
    REQUIRE((!stale->value || is_whole(*stale->value)));
    if (i % 50 == 0) REQUIRE(is_whole(cluster.contents().at("k")));
  }
}

}  // namespace ringkv::test
