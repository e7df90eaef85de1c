#include <algorithm>
#include <iterator>
#include <set>
#include <sstream>

#include "common/ring/hashes.hpp"
#include "tests/redis/client.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

// The Redis address for each slot. A slot that is listed twice gets two, and so equals no node's.
struct Owners {
  Words of = Words(kSlots);

  void assign(std::int64_t first, std::int64_t last, const std::string& address) {
    for (std::int64_t slot = first; slot <= last; ++slot) of.at(slot) += address;
  }
  [[nodiscard]] std::set<std::string> addresses() const { return {of.begin(), of.end()}; }
};

Owners from_slots(RedisClient& client) {
  Owners owners;
  for (const RedisReply& run : client.call({"CLUSTER", "SLOTS"}).items) {
    const std::vector<RedisReply>& node = run.items.at(2).items;
    owners.assign(run.items[0].number(), run.items[1].number(), node.at(0).text + ':' + node.at(1).text);
  }
  return owners;
}

Owners from_shards(RedisClient& client) {
  Owners owners;
  for (const RedisReply& shard : client.call({"CLUSTER", "SHARDS"}).items) {
    const RedisReply& node = shard.field("nodes").items.at(0);
    const std::vector<RedisReply>& ends = shard.field("slots").items;
    for (std::size_t i = 0; i < ends.size(); i += 2) {
      owners.assign(ends[i].number(), ends.at(i + 1).number(), node.field("ip").text + ':' + node.field("port").text);
    }
  }
  return owners;
}

Owners from_nodes(RedisClient& client) {
  Owners owners;
  std::istringstream lines(client.call({"CLUSTER", "NODES"}).text);
  for (std::string line; std::getline(lines, line);) {
    std::istringstream stream(line);
    const Words words{std::istream_iterator<std::string>(stream), {}};
    for (std::size_t i = 8; i < words.size(); ++i) {
      owners.assign(std::stoi(words[i]), std::stoi(words[i].substr(words[i].find('-') + 1)),
                    words[1].substr(0, words[1].find('@')));
    }
  }
  return owners;
}

// Waits until every running node lists all of them and no other.
Owners settled_owners(Cluster& cluster) {
  std::set<std::string> addresses;
  for (NodeProcess& node : cluster.nodes()) {
    if (node.running()) addresses.insert(node.redis_address());
  }
  Owners owners;
  for (const std::string& address : addresses) {
    RedisClient client(address);
    REQUIRE(eventually([&] { return (owners = from_slots(client)).addresses() == addresses; }));
  }
  return owners;
}

}  // namespace

TEST_CASE("After a join and after a death, every node lists each slot once, under a live node's Redis address") {
  Cluster cluster(as_redis_cluster());
  cluster.join();
  const Owners owners = settled_owners(cluster);
  for (NodeProcess& node : cluster.nodes()) {
    RedisClient client(node.redis_address());
    CHECK((from_slots(client).of == owners.of));
    CHECK((from_shards(client).of == owners.of));
    CHECK((from_nodes(client).of == owners.of));
    const std::string myself = client.call({"CLUSTER", "MYID"}).text + ' ' + node.redis_address() + "@0 myself,master";
    CHECK(client.ask({"CLUSTER", "NODES"}).find(myself) != std::string::npos);
    CHECK(std::ranges::count(owners.of, node.redis_address()) > kSlots / 5);
  }
  for (const char* key : {"foo", "123456789", "user:1000"}) {
    CHECK(owners.of[redis_slot(key)] == cluster.node(cluster.replicas_of(key).front()).redis_address());
  }

  cluster.node(2).kill();
  const Owners survivors = settled_owners(cluster);
  std::int64_t changed = 0;
  for (std::size_t slot = 0; slot < kSlots; ++slot) changed += survivors.of[slot] != owners.of[slot] ? 1 : 0;
  CHECK(changed == std::ranges::count(owners.of, cluster.node(2).redis_address()));
  check_heals(cluster);
}

TEST_CASE("As soon as `cluster wait` returns, every node redirects by the map that all of them list") {
  Cluster cluster(as_redis_cluster());
  std::vector<Words> gets;
  while (gets.size() < 100) gets.push_back({"GET", "key" + std::to_string(gets.size())});
  const auto check_redirects = [&] {
    std::map<std::string, Words> replies;  // All come first, lest asking for a map refresh it.
    for (NodeProcess& node : cluster.nodes()) {
      if (node.running()) replies[node.redis_address()] = RedisClient(node.redis_address()).pipeline(gets);
    }
    const Owners owners = settled_owners(cluster);
    for (const auto& [address, answers] : replies) {
      int outdated = 0;
      for (std::size_t i = 0; i < gets.size(); ++i) {
        const auto slot = redis_slot(gets[i][1]);
        const std::string& owner = owners.of[slot];
        outdated += answers[i] != (owner == address ? "$nil" : "-MOVED " + std::to_string(slot) + ' ' + owner) ? 1 : 0;
      }
      CHECK(outdated == 0);
    }
  };
  check_redirects();
  for (std::size_t members = 4; members <= 6; ++members) {
    cluster.join();
    check_redirects();
    cluster.node(1).stop();
    settled_owners(cluster);
    cluster.node(1).start();
    cluster.wait(members);
    check_redirects();
  }
}

TEST_CASE("A node of a Redis Cluster redirects other keys, and scans and flushes only its own") {
  Cluster cluster(as_redis_cluster());
  const Owners owners = settled_owners(cluster);
  std::map<std::string, std::string> pairs;
  std::map<std::string, Words> keys_at;
  for (int i = 0; i < 3000; ++i) pairs["key" + std::to_string(i)] = "v";
  for (const auto& [key, value] : pairs) keys_at[owners.of[redis_slot(key)]].push_back(key);
  cluster.load(pairs);

  for (NodeProcess& node : cluster.nodes()) {
    RedisClient client(node.redis_address());
    const std::string& home = owners.of[12182];
    CHECK(client.ask({"CLUSTER", "KEYSLOT", "foo"}) == ":12182");
    CHECK(client.ask({"GET", "foo"}) == (node.redis_address() == home ? "$nil" : "-MOVED 12182 " + home));
    CHECK(client.ask({"MGET", "foo", "a", "b"}) ==
          (node.redis_address() == home ? "*[$nil $nil $nil]" : "-MOVED 12182 " + home));
    CHECK(client.ask({"INFO", "cluster"}) == "$# Cluster\r\ncluster_enabled:1\r\n");
    CHECK(client.ask({"INFO"}).find("redis_mode:cluster\r") != std::string::npos);
    CHECK(client.ask({"CLUSTER", "INFO"}).starts_with("$cluster_state:ok\r\ncluster_slots_assigned:16384\r\n"));

    const Words& own = keys_at[node.redis_address()];
    CHECK((sorted(client.scan({"COUNT", "10"})) == own));
    CHECK(client.call({"KEYS", "*"}).items.size() == own.size());
    CHECK(client.call({"DBSIZE"}).number() == std::ssize(own));
    CHECK(client.ask({"FLUSHDB"}) == "+OK");
  }
  CHECK(cluster.contents().empty());
}

TEST_CASE("redis.cluster says that it needs the balanced placement") {
  ClusterOptions options = as_redis_cluster();
  options.nodes = 1;
  options.init_flags = {"--placement", "ketama"};
  Cluster cluster(options);
  for (const std::string& reply :
       RedisClient(cluster.node(1).redis_address()).pipeline({{"CLUSTER", "SLOTS"}, {"SET", "k", "v"}})) {
    CHECK(reply.starts_with("-CLUSTERDOWN redis.cluster needs the balanced placement"));
  }
}

}  // namespace ringkv::test
