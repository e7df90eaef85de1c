#include <fstream>
#include <thread>

#include "node/store/records.hpp"
#include "node/store/rocks/engine.hpp"
#include "tests/cluster/support/volumes.hpp"
#include "tests/redis/client.hpp"

// Disks that fill up, and space that comes back.

namespace ringkv::test {
namespace {

constexpr std::uint64_t kVolumeBytes = 64 * kMiB;
constexpr std::size_t kLargeValue = 100 * kKiB;

// Through one connection, until `done` or a refusal, which it returns.
std::string set_until(Cluster& cluster, Pairs& written, const std::function<bool()>& done = nullptr) {
  RedisClient redis(cluster.node(1).redis_address());
  for (Random random(written.size() + 1); !done || !done();) {
    const std::string key = "large:" + std::to_string(written.size()), value = random_text(random, kLargeValue);
    if (const RedisReply reply = redis.call({"SET", key, value}); reply.type == '-') return reply.text;
    written[key] = value;
  }
  return "";
}

// Until no table has come or gone for as long as it takes a quiet node to begin a checkpoint.
void let_disks_settle(Cluster& cluster) {
  const auto tables = [&cluster] {
    std::vector<std::vector<std::filesystem::path>> all;
    for (const NodeProcess& node : cluster.nodes()) all.push_back(files_of(node, ".sst"));
    return all;
  };
  REQUIRE(settles(tables, 3s));
}

// Until a refusal that lasts, since the checkpoints and compactions after the first can still make room.
std::string fill_up(Cluster& cluster, Pairs& written) {
  for (;;) {
    const std::size_t before = written.size();
    std::string refusal = set_until(cluster, written);
    if (written.size() == before) return refusal;
    let_disks_settle(cluster);
  }
}

bool takes_writes(const Cluster& cluster) { return cluster.kvctl({"put", "probe", "value"}).exit_code == 0; }

bool all_store_less_than(Cluster& cluster, std::uint64_t bytes) {
  return std::ranges::all_of(cluster.nodes(), [bytes](const NodeProcess& node) { return stored_bytes(node) < bytes; });
}

bool any_ran_out_of_space(Cluster& cluster) {
  return std::ranges::any_of(cluster.nodes(), [](NodeProcess& node) { return mentions(node.log(), "No space left"); });
}

TEST_CASE("a full cluster refuses only growth, names the full disks, and has ways out") {
  const Volumes volumes(3, kVolumeBytes);
  Cluster cluster(volumes.options());
  RedisClient redis(cluster.node(2).redis_address());
  REQUIRE(redis.ask({"MSET", "a", "1", "b", "2", "c", "3", "d", "4"}) == "+OK");
  REQUIRE(redis.ask({"RPUSH", "jobs", "first", "second"}) == ":2");
  Pairs written;
  const std::string refusal = fill_up(cluster, written);
  CAPTURE(refusal);
  CHECK(mentions(refusal, "full"));
  CHECK(std::ranges::count_if(cluster.nodes(), [&](const auto& node) { return mentions(refusal, node.name); }) >= 2);
  CHECK(written.size() * kLargeValue > kVolumeBytes * 3 / 4);
  CHECK_FALSE(any_ran_out_of_space(cluster));

  SECTION("all else works, after a restart and with a node dead too, and deleting makes room") {
    check_refusal(cluster.kvctl({"put", "new", "value"}), 2, "full");
    CHECK(mentions(cluster.must({"status"}), "is full"));
    CHECK(mentions(redis.ask({"RPUSH", "jobs", "third"}), "full"));
    CHECK(redis.ask({"LPOP", "jobs"}) == "$first");
    CHECK(redis.ask({"LPOP", "jobs"}) == "$second");
    const Words replies = redis.pipeline({{"GET", "a"},
                                          {"SET", "e", "5"},
                                          {"DEL", "a"},
                                          {"MULTI"},
                                          {"DEL", "b"},
                                          {"SET", "f", "6"},
                                          {"EXEC"},
                                          {"MGET", "a", "b", "e", "f"},
                                          {"DEL", "b", "c"},
                                          {"PEXPIRE", "d", "1"}});
    CHECK((replies[0] == "$1" && mentions(replies[1], "full") && replies[2] == ":1" && mentions(replies[6], "full")));
    CHECK(Words(replies.begin() + 7, replies.end()) == Words{"*[$nil $2 $nil $nil]", ":2", ":1"});
    CHECK(eventually([&] { return redis.ask({"DBSIZE"}) == ":" + std::to_string(written.size()); }));
    cluster.must({"backup", cluster.dir().path() / "backup"});

    for (NodeProcess& node : cluster.nodes()) node.kill();
    for (NodeProcess& node : cluster.nodes()) node.start();
    cluster.wait(3);
    cluster.node(3).kill();
    CHECK(count_unreadable(cluster, written) == 0);
    Client client({cluster.addresses(), 30s});
    for (std::size_t left = written.size() / 3; left > 0; --left)
      REQUIRE(client.del(written.extract(written.begin()).key()));
    CHECK(eventually([&] { return takes_writes(cluster); }));
    cluster.node(3).start();
    cluster.wait(3);
    check_clean(cluster, written);
  }
  SECTION("a flush gives all the space back") {
    CHECK(redis.ask({"FLUSHALL"}) == "+OK");
    CHECK(eventually([&] { return all_store_less_than(cluster, kVolumeBytes / 20); }));
    CHECK(eventually([&] { return takes_writes(cluster); }));
  }
  SECTION("a roomy joiner takes its share, and the others get that space back") {
    REQUIRE(redis.ask({"DEL", "jobs"}) == ":1");  // An export here is of strings.
    cluster.join();
    CHECK(eventually([&] { return all_store_less_than(cluster, written.size() * kLargeValue * 85 / 100); }));
    CHECK(eventually([&] { return takes_writes(cluster); }));
    check_clean(cluster, written);
  }
}

TEST_CASE("however many clients write at once, a node's own files never fill its disk") {
  const Volumes volumes(3, kVolumeBytes);
  ClusterOptions options = volumes.options();
  options.node_flags = {"--threads", "2"};
  Cluster cluster(options);
  Client client({cluster.addresses(), 60s});
  Random random(1);
  Pairs written;
  for (bool full = false; !full;) {
    std::vector<std::pair<std::string, std::string>> burst(64);
    for (auto& [key, value] : burst) {
      key = "large:" + std::to_string(random.id());
      value = random_text(random, 4 * kLargeValue);
    }
    auto pair = burst.begin();
    for (const Result<Outcome>& put : client.put_many(burst)) {
      if (put) written.insert(*pair);
      full |= !put && mentions(put.error().message, "nothing can be added");
      ++pair;
    }
    REQUIRE_FALSE(any_ran_out_of_space(cluster));
  }
  CHECK(count_unreadable(cluster, written) == 0);
  cluster.must({"del", "--all", "--timeout", "60s"});
  CHECK(eventually([&] { return all_store_less_than(cluster, kVolumeBytes / 20); }));
  CHECK_FALSE(any_ran_out_of_space(cluster));
  check_clean(cluster, {});
}

TEST_CASE("a write that only its coordinator has room for does not block the deletes after it") {
  const Volumes volumes(2, kVolumeBytes);
  ClusterOptions options = volumes.options();
  options.nodes = 3;
  Cluster cluster(options);
  std::string key = "key";
  while (cluster.replicas_of(key).front() != "node3") key += '+';
  // They are not full, so the coordinator takes it on.
  for (const auto& disk : volumes.disks()) std::ofstream(disk->path() / "other") << std::string(53 * kMiB, 'x');
  cluster.must({"put", key, "small"});
  cluster.wait(3);
  Random random(1);
  const std::string value = random_text(random, 4 * kMiB);
  const auto holds_it = [&] { return stored_bytes(cluster.node(3), ".journal") > value.size(); };
  REQUIRE(eventually([&] { return !Client({{cluster.node(3).address()}, 1s}).put(key, value) && holds_it(); }));

  // With no request, since one that fails over may drop it by chance.
  const auto any_lags = [&] { return mentions(cluster.must({"status"}), "is catching up"); };
  REQUIRE(eventually([&] { return !eventually(any_lags, 3s); }));
  CHECK(Client({cluster.addresses(), 60s}).del(key));
  check_clean(cluster, {});
}

TEST_CASE("when another program fills every disk to the last byte, keys can still be read and deleted") {
  const Volumes volumes(3, kVolumeBytes);
  Cluster cluster(volumes.options());
  const Pairs written = fill(cluster, 200, kLargeValue);
  let_disks_settle(cluster);
  for (const auto& disk : volumes.disks()) disk->fill();
  CHECK(eventually([&] { return mentions(cluster.kvctl({"put", "new", "value"}).err, "full"); }));
  CHECK(count_unreadable(cluster, written) == 0);
  cluster.must({"del", "--prefix", "key:", "--timeout", "30s"});
  CHECK(eventually([&] { return takes_writes(cluster); }));
}

TEST_CASE("a nearly full disk gets back the space of what is erased") {
  const Volumes volumes(1, kVolumeBytes);
  const SmallDisk& disk = *volumes.disks().front();
  const std::unique_ptr<Engine> engine = std::move(*open_rocks({disk.path()}));
  constexpr std::uint64_t kKeys = 540;
  const auto key = [](std::uint64_t number) { return value_key({number * (kRingSize / kKeys), "key"}); };
  Random random(1);
  for (std::uint64_t number = 0; number < kKeys; ++number)
    REQUIRE(engine->write({{Edit::Kind::kPut, Space::kState, key(number), random_text(random, kLargeValue)}}, false));
  REQUIRE(engine->flush());
  REQUIRE(eventually([&] { return engine->space().scratch == 0 && engine->space().data > kKeys * kLargeValue; }));
  const std::uint64_t before = engine->space().data;

  SECTION("of a few keys that lie far apart") {
    std::vector<Edit> erases;
    for (std::uint64_t number = 5; number < kKeys; number += 130)
      erases.push_back({Edit::Kind::kErase, Space::kState, key(number)});
    REQUIRE(engine->write(erases, false));
    CHECK(eventually([&] { return engine->space().data < before - (erases.size() - 1) * kLargeValue; }));
  }
  SECTION("of a few ranges that lie far apart, and begin where no table has keys") {
    std::vector<Edit> erases;
    for (std::uint64_t number = 5; number < kKeys; number += 130) {
      for (std::uint64_t each = number; each < number + 4; ++each)
        erases.push_back({Edit::Kind::kEraseRange, Space::kState, key(each - 1) + ".", key(each) + "."});
    }
    const std::uint64_t erased = erases.size() * kLargeValue;
    for (std::size_t i = 0; i < 4; ++i) {
      std::vector<Edit> apart;
      for (std::size_t each = i; each < erases.size(); each += 4) apart.push_back(erases[each]);
      REQUIRE(engine->write(apart, false));
      CHECK(eventually([&] { return engine->space().data < before - (i + 1) * erased / 4 + kLargeValue; }));
    }
  }
  SECTION("of all keys, when another program has taken nearly all of the reserve") {
    std::filesystem::remove(disk.path() / "RESERVE");
    disk.fill();
    const std::filesystem::path others = disk.path() / "ballast";
    std::filesystem::resize_file(others, std::filesystem::file_size(others) - 800 * kKiB);
    REQUIRE(engine->write({{Edit::Kind::kEraseRange, Space::kState, key(0), key(kKeys - 1) + "."}}, false));
    CHECK(eventually([&] { return engine->space().data < before / 10; }));
  }
}

TEST_CASE("a node that was killed while a compaction filled its disk starts again") {
  const Volumes volumes(1, kVolumeBytes);
  Cluster cluster(volumes.options());
  const Pairs written = fill(cluster);
  NodeProcess& node = cluster.node(1);
  node.kill();
  std::filesystem::remove(node.data_dir / "RESERVE");
  volumes.disks().front()->fill();
  std::filesystem::rename(volumes.disks().front()->path() / "ballast", node.data_dir / "999999.sst");
  node.start();
  CHECK(count_unreadable(cluster, written) == 0);
}

TEST_CASE("an eviction that would fill the survivors is not begun until it fits, and status says why") {
  const Volumes volumes(4, kVolumeBytes);
  Cluster cluster(volumes.options());
  Pairs written;
  REQUIRE(set_until(cluster, written, [&] { return written.size() * kLargeValue > kVolumeBytes * 95 / 100; }).empty());
  const std::uint64_t epoch = cluster.status().epoch;
  cluster.must({"cluster", "set", "evict-after", "1s"});
  cluster.node(4).kill();
  CHECK(eventually([&] { return mentions(cluster.must({"status"}), "does not fit"); }));
  CHECK(mentions(cluster.kvctl({"cluster", "remove", "node4", "--timeout", "60s"}).err, "does not fit"));
  CHECK(cluster.status().epoch == epoch);
  CHECK(count_unreadable(cluster, written) == 0);
  CHECK(takes_writes(cluster));

  Client client({cluster.addresses(), 30s});
  for (std::size_t left = written.size() / 2; left > 0; --left)
    REQUIRE(client.del(written.extract(written.begin()).key()));
  REQUIRE(eventually([&] { return cluster.status().nodes.size() == 3; }));
  cluster.wait(3);
  CHECK_FALSE(mentions(cluster.must({"status"}), "does not fit"));
  check_clean(cluster, written);
}

TEST_CASE("a move stops short of the reserve when another program takes the room that it counted on") {
  const Volumes volumes(1, kVolumeBytes);
  const std::filesystem::path disk = volumes.disks().front()->path();
  Cluster cluster;
  const Pairs written = fill(cluster, 400, kLargeValue);
  cluster.must({"cluster", "set", "stream-rate", "4MiB"});
  NodeProcess& joiner = cluster.add();
  joiner.data_dir = disk / "data";
  joiner.start();
  REQUIRE(eventually([&] { return joiner.metric("ringkv_streamed_in_keys_total") > 0; }));
  std::ofstream(disk / "other") << std::string(kVolumeBytes * 6 / 10, 'x');

  std::uint64_t least = kVolumeBytes;
  REQUIRE(eventually([&] {
    least = std::min(least, std::filesystem::space(disk).available);
    return mentions(joiner.log(), "cancel");
  }));
  CHECK(least > kVolumeBytes / 20);  // The other half of the reserve is a file.
  CHECK(joiner.wait().exit_code == 2);
  cluster.wait(3);
  check_clean(cluster, written);
}

TEST_CASE("a flush gives the space back, whatever the number and size of the keys") {
  const std::size_t value_bytes = GENERATE(100, 4 * kMiB);
  CAPTURE(value_bytes);
  Cluster cluster({.nodes = 1});
  fill(cluster, 12 * kMiB / value_bytes, value_bytes);
  REQUIRE(eventually([&] { return stored_bytes(cluster.node(1), ".sst") > 10 * kMiB; }));
  cluster.must({"del", "--all"});
  CHECK(eventually([&] { return all_store_less_than(cluster, 2 * kMiB); }));
}

TEST_CASE("a deleted collection gives its space back, even if it is a small part of the data") {
  Cluster cluster({.nodes = 1});
  fill(cluster, 550, kLargeValue);
  RedisClient redis(cluster.node(1).redis_address());
  Random random(1);
  for (int i = 0; i < 50; ++i) REQUIRE(redis.call({"RPUSH", "list", random_text(random, kLargeValue)}).type == ':');
  const NodeProcess& node = cluster.node(1);
  REQUIRE(eventually([&] { return stored_bytes(node, ".journal") < kMiB && stored_bytes(node) > 600 * kLargeValue; }));
  CHECK(redis.ask({"DEL", "list"}) == ":1");
  CHECK(eventually([&] { return stored_bytes(node) < 570 * kLargeValue; }));
}

}  // namespace
}  // namespace ringkv::test
