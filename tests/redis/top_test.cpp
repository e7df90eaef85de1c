#include <nlohmann/json.hpp>

#include "ringkv/client.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/redis/client.hpp"

namespace ringkv::test {
namespace {

using Json = nlohmann::json;

Json top(const Cluster& cluster) { return Json::parse(cluster.must({"top", "--json", "--limit", "100"})); }

// Null if there is none.
Json first_with(const Json& list, const std::string& field, const std::string& value) {
  const auto found = std::ranges::find_if(list, [&](const Json& each) { return each.value(field, "") == value; });
  return found != list.end() ? *found : Json();
}

}  // namespace

TEST_CASE("top counts the keys and commands of every node and of native clients, and shows names as text") {
  Cluster cluster;
  const std::string hot = "hot\x1b[2J\xe2\x80\xae", binary = "\xff\xfe", longer(5000, 'x');
  RedisClient first(cluster.node(1).redis_address()), second(cluster.node(2).redis_address());
  Client native({cluster.addresses(), 30s});
  REQUIRE(second.ask({"SELECT", "3"}) == "+OK");
  Json seen;
  // On a starved machine a round may not fit in the window.
  REQUIRE(eventually([&] {
    first.pipeline(std::vector<Words>(200, {"GET", hot}));
    second.pipeline(std::vector<Words>(100, {"INCR", "warm"}));
    for (int i = 0; i < 50; ++i) REQUIRE(native.get("native"));
    first.pipeline(std::vector<Words>(20, {"MGET", binary, longer}));
    seen = top(cluster);
    return seen.at("hot_keys").size() == 5 && seen.at("hot_keys").at(0).value("key", "") == hot;
  }));
  CAPTURE(seen.dump());
  const Json& keys = seen.at("hot_keys");
  CHECK(keys.at(0).at("db") == 0);
  CHECK(keys.at(0).at("writes_per_second") == 0);
  CHECK(keys.at(1).at("key") == "warm");
  CHECK(keys.at(1).at("db") == 3);
  CHECK(keys.at(1).at("writes_per_second") == keys.at(1).at("per_second"));
  CHECK(keys.at(2).at("key") == "native");
  CHECK(keys.at(3).at("key_bytes") == 5000);
  CHECK(keys.at(4).at("key_base64") == "//4=");
  const Json incr = first_with(seen.at("commands"), "command", "incr");
  CHECK((0 < incr.at("p50_ms") && incr.at("p50_ms") <= incr.at("p99_ms") && incr.at("p99_ms") <= incr.at("max_ms")));
  CHECK(std::ranges::count_if(seen.at("commands"), [](const Json& each) { return each.at("native") == true; }) == 1);

  cluster.node(3).kill();
  first.pipeline(std::vector<Words>(200, {"GET", hot}));
  const std::string text = cluster.must({"top"});
  CHECK(mentions(text, "hot\\x1b[2J\\xe2\\x80\\xae\n"));
  CHECK(mentions(text, "node3 is not counted"));
}

TEST_CASE("top, the dashboard and the slow log name a key only to a user who may read it") {
  Cluster cluster({.nodes = 2});
  RedisClient admin(cluster.node(1).redis_address()), tenant(cluster.node(2).redis_address());
  REQUIRE(eventually([&] { return admin.ask({"ACL", "SETUSER", "app", "on", ">pw", "+@all", "~app:*"}) == "+OK"; }));
  REQUIRE(admin.ask({"CONFIG", "SET", "slowlog-log-slower-than", "0"}) == "+OK");
  const std::string script =
      "redis.call('get', 'secret') local stop = os.clock() + 0.02 while os.clock() < stop do end";
  const auto use_keys = [&] {
    for (const Words& command : {Words{"SET", "app:k", "v"}, Words{"MGET", "app:k", "secret"}, Words{"KEYS", "secret*"},
                                 Words{"EVAL", script, "1", "secret"}, Words{"EVAL", script, "1", "app:k"}})
      admin.ask(command);
  };
  const Words as_tenant{"top", "--user", "app", "--password-file", cluster.dir().write("password", "pw\n")};
  const auto dashboard = [&](const std::string& user) {
    return must_run({"curl", "-fsS", "--noproxy", "*", "-u", user, "http://" + cluster.node(2).http_address()});
  };
  for (const auto& look : std::vector<std::function<std::string(bool)>>{
           [&](bool confined) { return cluster.must(confined ? as_tenant : Words{"top"}); },
           [&](bool confined) { return dashboard(confined ? "app:pw" : "default:"); }}) {
    std::string seen;
    REQUIRE(eventually([&] {
      use_keys();
      seen = look(true);
      return mentions(seen, "app:k") && mentions(look(false), "secret");
    }));
    CHECK_FALSE(mentions(seen, "secret"));
  }

  REQUIRE(admin.ask({"ACL", "SETUSER", "app", "&*"}) == "+OK");
  for (const Words& command : {Words{"SUBSCRIBE", "__keyspace@0__:secret"}, Words{"PSUBSCRIBE", "*:secret"},
                               Words{"UNSUBSCRIBE", "__keyspace@0__:secret"},
                               Words{"PUBLISH", "__keyevent@0__:set", "secret"}, Words{"PUBLISH", "news", "hello"}})
    RedisClient(cluster.node(1).redis_address()).ask(command);
  REQUIRE(tenant.ask({"AUTH", "app", "pw"}) == "+OK");
  tenant.ask({"ECHO", "own"});
  const std::string log = tenant.ask({"SLOWLOG", "GET", "-1"});
  for (const char* entry : {"[$SET $app:k $v]", "[$MGET $(redacted)]", "[$CONFIG $SET $(redacted)]", "[$ECHO $own]",
                            "[$SUBSCRIBE $(redacted)]", "[$PUBLISH $news $hello]"})
    CHECK(mentions(log, entry));
  CHECK_FALSE(mentions(log, "secret"));
  CHECK(mentions(admin.ask({"SLOWLOG", "GET", "-1"}), "[$MGET $app:k $secret]"));
}

TEST_CASE("top estimates a hot key's share among more keys than it keeps") {
  Cluster cluster({.nodes = 1});
  RedisClient client(cluster.node(1).redis_address());
  for (int round = 0; round < 20; ++round) {
    std::vector<Words> commands;
    for (int i = 0; i < 1000; ++i) commands.push_back({"GET", i % 5 == 0 ? "hot" : std::to_string((round * 1000) + i)});
    client.pipeline(commands);
  }
  const Json seen = top(cluster);
  CAPTURE(seen.dump());
  CHECK(seen.at("hot_keys").at(0).at("key") == "hot");
  const double share = seen.at("hot_keys").at(0).at("per_second").get<double>() / seen.at("per_second").get<double>();
  CHECK((0.15 < share && share < 0.25));
}

TEST_CASE("top tells what has held a slow request up") {
  Cluster cluster({.nodes = 1});
  RedisClient victim(cluster.node(1).redis_address());
  const std::string script = "redis.call('set', 'k', 1) local stop = os.clock() + 0.4 while os.clock() < stop do end";
  Json running, waiting;
  REQUIRE(eventually([&] {
    Process slow({"redis-cli", "-p", cluster.node(1).redis_port.text(), "eval", script, "1", "k"});
    while (!slow.exit_code()) victim.ask({"GET", "k"});
    const Json slowest = top(cluster).at("slow_requests");
    running = first_with(slowest, "command", "eval");
    waiting = first_with(slowest, "command", "get");
    return !running.is_null() && !waiting.is_null() && waiting.at("ms") > 100;
  }));
  CAPTURE(running.dump(), waiting.dump());
  CHECK(running.at("key") == "k");
  CHECK(running.at("node") == "node1");
  CHECK(running.at("spent_ms").at("running") > 300);
  CHECK(waiting.at("spent_ms").at("line") > 90);
}

}  // namespace ringkv::test
