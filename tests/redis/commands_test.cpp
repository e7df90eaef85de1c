#include <algorithm>

#include "common/ring/hashes.hpp"
#include "tests/redis/client.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

bool has(const std::string& text, std::string_view part) { return text.find(part) != std::string::npos; }

// The largest group, among two million keys with one hash tag, whose positions are all equal.
Words keys_at_one_position() {
  const auto key = [](int i) { return "{tag}" + std::to_string(i); };
  const auto offset = [&](int i) { return slot_position(key(i)).value % kPositionsPerSlot; };
  std::vector<int> counts(kPositionsPerSlot);
  for (int i = 0; i < 2'000'000; ++i) ++counts[offset(i)];
  const std::uint32_t fullest = std::ranges::max_element(counts) - counts.begin();
  Words keys;
  for (int i = 0; i < 2'000'000; ++i) {
    if (offset(i) == fullest) keys.push_back(key(i));
  }
  return keys;
}

}  // namespace

TEST_CASE("A client's opening commands are answered as by one Redis server") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address());
  const std::string rest = "$id :1 $mode $standalone $role $master $modules *[]]";
  const auto greeting = [&](const Words& command) {
    RedisReply reply = client.call(command);
    reply.items.at(7).text = "1";
    return reply.show();
  };
  CHECK(greeting({"HELLO"}) == "*[$server $redis $version $7.4.0 $proto :2 " + rest);
  CHECK(greeting({"HELLO", "3", "AUTH", "default", "pw", "SETNAME", "x"}) ==
        "%[$server $redis $version $7.4.0 $proto :3 " + rest);
  CHECK(client.pipeline({{"CLIENT", "GETNAME"}, {"GET", "k"}, {"RESET"}, {"GET", "k"}, {"CLIENT", "GETNAME"}}) ==
        Words{"$x", "_", "+RESET", "$nil", "$nil"});
  CHECK(greeting({"HELLO", "2"}) == greeting({"HELLO"}));

  cluster.must({"put", "k", "v"});
  CHECK(client.pipeline(
            {{"CLIENT", "SETINFO", "LIB-NAME", "x"}, {"CLIENT", "SETNAME", "x"}, {"SELECT", "0"}, {"GET", "k"}}) ==
        Words{"+OK", "+OK", "+OK", "$v"});
  CHECK(has(client.ask({"CLIENT", "LIST"}), " name=x "));
  CHECK(
      client.pipeline(
          {{"SELECT", "16"}, {"SELECT", "15"}, {"GET", "k"}, {"WAIT", "1", "0"}, {"READONLY"}, {"NOSUCH", "k", "v"}}) ==
      Words{"-ERR DB index is out of range", "+OK", "$nil", ":1", "+OK",
            "-ERR unknown command 'NOSUCH', with args beginning with: 'k' 'v' "});

  const std::string info = client.ask({"INFO"});
  for (const char* line :
       {"cluster_enabled:0\r", "redis_mode:standalone\r", "loading:0\r", "role:master\r", "redis_version:7."}) {
    CHECK(has(info, line));
  }
  CHECK(client.ask({"INFO", "cluster"}) == "$# Cluster\r\ncluster_enabled:0\r\n");
  CHECK(std::ssize(client.call({"COMMAND"}).items) == client.call({"COMMAND", "COUNT"}).number());
}

TEST_CASE("IFEQ and DELIFEQ make a lock, which expires on every node") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address());
  CHECK(client.pipeline({{"SET", "lock", "me", "IFEQ", ""},
                         {"SET", "lock", "me", "NX"},
                         {"SET", "lock", "you", "IFEQ", "you", "GET"},
                         {"SET", "lock", "you", "IFEQ", "me", "NX"},
                         {"DELIFEQ", "lock", "you"},
                         {"DELIFEQ", "lock", "me"},
                         {"SET", "lock", "you"},
                         {"SET", "lock", "you", "IFEQ", "you", "PX", "200"}}) ==
        Words{"$nil", "+OK", "$me", "-ERR syntax error", ":0", ":1", "+OK", "+OK"});
  RedisClient other(cluster.node(2).redis_address());
  CHECK(eventually([&] { return other.ask({"GET", "lock"}) == "$nil"; }));
  CHECK(client.ask({"DBSIZE"}) == ":0");
}

TEST_CASE("A transaction takes any keys and databases, and is aborted by a change of a watched one alone") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address());
  RedisClient rival(cluster.node(2).redis_address());
  const std::vector<Words> claim{{"MULTI"}, {"SET", "k", "mine"}, {"EXEC"}};

  // An absent key that is created and deleted has changed.
  CHECK(client.ask({"WATCH", "k"}) == "+OK");
  CHECK(rival.pipeline({{"SET", "k", "v"}, {"DEL", "k"}}) == Words{"+OK", ":1"});
  CHECK(client.pipeline(claim).back() == "*nil");
  CHECK(client.ask({"WATCH", "k"}) == "+OK");
  CHECK(rival.pipeline({{"WATCH", "k"}, {"DEL", "k"}}) == Words{"+OK", ":0"});
  CHECK(client.pipeline(claim).back() == "*[+OK]");
  CHECK(rival.pipeline(claim).back() == "*nil");

  // Deletes of its neighbours are no change of an absent key.
  Words fill{"MSET"}, clear{"DEL"};
  for (int i = 0; i < 2000; ++i) {
    fill.insert(fill.end(), {std::to_string(i), "v"});
    clear.push_back(std::to_string(i));
  }
  CHECK(client.ask({"WATCH", "absent", "k"}) == "+OK");
  CHECK(rival.pipeline({fill, clear}) == Words{"+OK", ":2000"});
  CHECK(client
            .pipeline({{"MULTI"},
                       {"GET", "k"},
                       {"SELECT", "1"},
                       {"MSET", "k", "1", "b", "2"},
                       {"LPUSH", "k", "x"},
                       {"SELECT", "0"},
                       {"EXEC"}})
            .back() == "*[$mine +OK +OK -WRONGTYPE Operation against a key holding the wrong kind of value +OK]");
  CHECK(rival.pipeline({{"SELECT", "1"}, {"MGET", "k", "b"}}).back() == "*[$1 $2]");

  CHECK(client.pipeline({{"MULTI"}, {"SET", "a", "1"}, {"SUBSCRIBE", "c"}, {"EXEC"}}).back().starts_with("-EXECABORT"));
  CHECK(client.ask({"KEYS", "*"}) == "*[$k]");

  std::vector<Words> many(5001, {"INCR", "n"});
  many.front() = {"MULTI"};
  client.pipeline(many);
  CHECK(client.call({"EXEC"}).items.size() == 5000);
  CHECK(client.ask({"GET", "n"}) == "$5000");
}

TEST_CASE("SCAN returns every key once, though keys are long and positions are equal") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address());
  Words keys = keys_at_one_position();
  REQUIRE(keys.size() > 20);
  for (int i = 0; i < 1000; ++i) keys.push_back("{tag}x" + std::to_string(i));
  for (int i = 0; i < 50; ++i) keys.push_back(std::string(kMaxKeyBytes - 2, 'k') + std::to_string(i));
  keys.push_back("");
  Words mset{"MSET"};
  for (const std::string& key : keys) mset.insert(mset.end(), {key, "v"});
  REQUIRE(client.ask(mset) == "+OK");

  CHECK((sorted(client.scan({"COUNT", "10"})) == sorted(keys)));
  CHECK(client.scan({"MATCH", "{tag}x99?", "COUNT", "100"}).size() == 10);
  CHECK(client.call({"SCAN", "0", "COUNT", "10"}).items.at(1).items.size() < 50);
  CHECK(client.call({"DBSIZE"}).number() == std::ssize(keys));
  CHECK(client.ask({"FLUSHALL"}) == "+OK");
  CHECK(client.scan({}).empty());
}

TEST_CASE("Without a majority, an error says whether a write may have been applied") {
  Cluster cluster;
  RedisClient client(cluster.node(1).redis_address());
  REQUIRE(client.ask({"SET", "k", "old"}) == "+OK");
  cluster.node(2).kill();
  cluster.node(3).kill();
  const Words replies = client.pipeline({{"SET", "k", "new"}, {"GET", "other"}, {"PING"}});
  CAPTURE(replies);
  const bool unknown = replies[0].starts_with("-UNKNOWN the outcome is unknown");
  CHECK((unknown || replies[0].starts_with("-TRYAGAIN not applied")));
  CHECK(replies[1].starts_with("-UNAVAILABLE not applied"));
  CHECK(replies[2] == "+PONG");

  cluster.node(2).start();
  std::string value;
  REQUIRE(eventually([&] { return (value = client.ask({"GET", "k"})).starts_with('$'); }));
  CHECK((value == "$old" || (unknown && value == "$new")));
  check_heals(cluster);
}

}  // namespace ringkv::test
