#include "tests/carry/keys.hpp"
#include "tests/cluster/support/checks.hpp"

// Collections and databases through each command that carries keys.

namespace ringkv::test {
namespace {

TEST_CASE("a restore brings back every type, with its revision, and replaces a key of any other") {
  Cluster old({.nodes = 1}), fresh({.nodes = 1});
  fill_with_every_type(old.node(1).redis_address());
  const std::string file = old.dir().path() / "backup";
  old.must({"backup", file});
  const Pairs expected = describe_keys(old.node(1).redis_address());
  fresh.must({"restore", file, "--timeout", "1m"});
  check_same_keys(describe_keys(fresh.node(1).redis_address()), expected);
  for (const char* prefix : {"user:", "hash", "list", "plain", "busy"}) {
    CHECK(fresh.must({"scan", "--json", "--prefix", prefix}) == old.must({"scan", "--json", "--prefix", prefix}));
  }

  RedisClient(fresh.node(1).redis_address())
      .pipeline({{"SET", "hash", "v"},
                 {"RPUSH", "large list", "more"},
                 {"XGROUP", "CREATE", "busy", "new", "0"},
                 {"PEXPIRE", "set", "3600000"},
                 {"DEL", "string"},
                 {"SADD", "string", "member"}});
  fresh.must({"restore", file, "--overwrite", "--timeout", "1m"});
  check_same_keys(describe_keys(fresh.node(1).redis_address()), expected);
}

TEST_CASE("a bitmap of 2^32 bits and the times of consumers come through a backup and an export") {
  Cluster old({.nodes = 1}), fresh({.nodes = 1});
  RedisClient(old.node(1).redis_address())
      .pipeline({{"SETBIT", "bits", "4294967295", "0"},
                 {"SETBIT", "bits", "9", "1"},
                 {"SETBIT", "bits", "3000000000", "1"},
                 {"EXPIRE", "bits", "3600"},
                 {"SET", "empty", ""},
                 {"XGROUP", "CREATE", "stream", "g", "0", "MKSTREAM"},
                 {"XGROUP", "CREATECONSUMER", "stream", "g", "c"}});
  check_failure(old.kvctl({"get", "bits"}), 2, "GETRANGE");
  RedisClient client(fresh.node(1).redis_address());
  for (const auto& [out, in] :
       {std::pair<Words, Words>{{"backup", "-"}, {"restore", "-"}}, {{"export"}, {"import", "-"}}}) {
    const std::string carried = old.must(out);
    CHECK(carried.size() < 10 * kKiB);
    client.call({"FLUSHALL"});
    fresh.must(in, carried);
    CHECK(client.pipeline({{"STRLEN", "bits"},
                           {"BITCOUNT", "bits"},
                           {"BITPOS", "bits", "1", "2"},
                           {"PERSIST", "bits"},
                           {"GET", "empty"}}) == Words{":536870912", ":2", ":3000000000", ":1", "$"});
    CHECK(client.call({"XINFO", "CONSUMERS", "stream", "g"}).items.at(0).field("inactive").number() == -1);
  }
}

TEST_CASE("loaded scripts are in a backup, and are no keys") {
  Cluster old({.nodes = 1}), fresh({.nodes = 1});
  const std::string sha1 = RedisClient(old.node(1).redis_address()).call({"SCRIPT", "LOAD", "return 7"}).text;
  RedisClient(fresh.node(1).redis_address()).call({"SCRIPT", "LOAD", "return 8"});
  CHECK(old.must({"export"}).empty());
  check_failure(fresh.kvctl({"restore", "-"}, old.must({"backup", "-"})), 0, "restored 0 keys");
  CHECK(RedisClient(fresh.node(1).redis_address()).ask({"EVALSHA", sha1, "0"}) == ":7");
}

TEST_CASE("a key in any database keeps a cluster from counting as empty") {
  const Cluster cluster({.nodes = 1});
  cluster.must({"put", "k", "v", "--db", "9"});
  const std::string file = cluster.dir().path() / "backup";
  cluster.must({"backup", file});
  check_failure(cluster.kvctl({"restore", file}), 2, "not empty");
  check_failure(cluster.kvctl({"backup", file, "--db", "9"}), 2, "every database");
}

TEST_CASE("export writes the manual's rows, and a table refuses by name what it cannot hold") {
  const Cluster cluster({.nodes = 1});
  const Words rows{
      R"({"key":"hash","type":"hash","value":{"name":"Ann"}})",
      R"({"key":"list","db":2,"type":"list","value":["b","a"]})",
      R"({"key":"set","type":"set","value_base64":["/w=="]})",
      R"({"key":"zset","type":"zset","value":{"ann":0.1,"bob":"inf"}})",
      (R"({"key":"stream","type":"stream","value":{"entries":[{"id":"1-0","fields":{"n":"1"}}],)"
       R"("last_id":"2-0","entries_added":2,"max_deleted_id":"2-0","groups":[{"name":"g","last_id":"2-0"}],)"
       R"("consumers":[{"group":"g","name":"c","seen_at_ms":5}],)"
       R"("pending":[{"group":"g","id":"2-0","consumer":"c","delivered_at_ms":4,"deliveries":3}]}})"),
      R"({"key":"text","db":3,"value":"v"})"};
  for (const std::string& row : rows) {
    cluster.must({"import", "-"}, row);
    CHECK(cluster.must({"export", "--prefix", fields_of(row).at("key")}) == row + '\n');
  }
  CHECK(cluster.must({"export", "--db", "2"}) == rows[1] + '\n');
  CHECK(cluster.must({"export", "--db", "3", "--format", "csv"}) == "key,value,ttl_ms\ntext,v,\n");
  CHECK(mentions(cluster.kvctl({"export", "--format", "csv", "--prefix", "hash"}).err, "'hash' is a hash"));
  CHECK(mentions(cluster.kvctl({"export", "--format", "tsv", "--prefix", "text"}).err, "database 3 has keys"));

  CHECK(fields_of(cluster.must({"scan", "--db", "2", "--json"})).at("type") == "list");
  check_failure(cluster.kvctl({"del", "--prefix", "s"}), 0, "deleted 2 keys");
  check_failure(cluster.kvctl({"del", "--all", "--db", "2"}), 0, "deleted 1 key");
  CHECK(cluster.verify().keys == 3);
}

TEST_CASE("elements of the largest size are carried, though a few of them pass the limit of a reply") {
  Cluster old({.nodes = 1}), fresh({.nodes = 1});
  RedisClient redis(old.node(1).redis_address());
  for (const char letter : std::string("abcde")) redis.call({"RPUSH", "list", std::string(kMaxValueBytes, letter)});
  const std::string file = old.dir().path() / "backup";
  old.must({"backup", file, "--timeout", "1m"});
  fresh.must({"restore", file, "--timeout", "1m"});
  RedisClient copy(fresh.node(1).redis_address());
  CHECK(copy.ask({"LLEN", "list"}) == ":5");
  CHECK((copy.call({"LINDEX", "list", "3"}).text == std::string(kMaxValueBytes, 'd')));
}

TEST_CASE("a step of LOADKEY that fails takes back those before it") {
  const Cluster cluster({.nodes = 1});
  cluster.must({"put", "k", "before"});
  for (const Words& step :
       {Words{"sadd", "1", "m"}, {"del", "1", "other"}, {"eval", "0"}, {"rpush", "9", "e"}, {"ttl", "0"}, {"ttl"}}) {
    CHECK(cluster.kvctl(Words{"call", "LOADKEY", "k", "0", "del", "0", "rpush", "1", "e"} + step).exit_code == 1);
    CHECK(cluster.must({"get", "k"}) == "before");
  }
}

}  // namespace
}  // namespace ringkv::test
