#include <fmt/core.h>

#include "tests/carry/any_redis.hpp"
#include "tests/cluster/support/checks.hpp"

namespace ringkv::test {
namespace {

namespace fs = std::filesystem;

// With every width of number that a block has, an element whose trailer differs between servers, and a key of several
// parts whose only deadline is in the last.
void fill(const SourceRedis& redis, bool with_field_deadlines) {
  fill_with_every_type(redis.address());
  RedisClient source(redis.address());
  const Words numbers{"0", "127", "128", "-1", "4095", "-4097", "32768", "-8388609", "2147483648", "007", "-0"};
  run_all(source, {Words{"RPUSH", "numbers"} + numbers,
                   {"RPUSH", "numbers", std::string(200, 'a'), std::string(5000, 'b'), std::string(16'378, 'c')},
                   {"SADD", "narrow", "1", "-300"},
                   {"SADD", "wide", "1", "-9223372036854775808"},
                   {"MSET", "int8", "-7", "int16", "300", "int32", "-70000", "padded", "07", "empty", ""},
                   {"XADD", "mixed", "5-9", "a", "1"},
                   {"XADD", "mixed", "70000-0", "b", std::string(20'000, 'x')},
                   {"FUNCTION", "LOAD", kLibrary}});
  add_numbered(source, {"HSET", "in parts"}, 1500, 2, std::string(500, 'p'));
  run_all(source, {{"PEXPIRE", "in parts", "3600000"}});
  if (!with_field_deadlines) return;
  run_all(source, {{"HPEXPIRE", "hash", "3600000", "FIELDS", "1", "database"},
                   {"HPEXPIRE", "in parts", "7200000", "FIELDS", "1", std::string(500, 'p') + "1499"},
                   {"HPEXPIRE", "large hash", "5000000", "FIELDS", "2", "7", "2999"}});
}

// Every key but the many that are alike.
void dump_and_restore(const std::string& from, const std::string& to) {
  RedisClient source(from), target(to);
  for (const std::string& key : source.scan({"COUNT", "1000"})) {
    if (key.starts_with("user:")) continue;
    const std::string deadline = std::to_string(std::max<std::int64_t>(source.call({"PEXPIRETIME", key}).number(), 0));
    CAPTURE(key);
    CHECK(target.ask({"RESTORE", key, deadline, source.call({"DUMP", key}).text, "ABSTTL", "REPLACE"}) == "+OK");
  }
}

void wait_for_rewrite(RedisClient& redis) {
  REQUIRE(eventually([&] {
    return redis.info("persistence", "aof_rewrite_in_progress") + redis.info("persistence", "aof_rewrite_scheduled") ==
           "00";
  }));
}

// `reader` is a server that loads what ringkv then writes.
void check_round_trips(Cluster& cluster, const std::string& writer, const std::string& reader, bool has_deadlines) {
  const std::string node = cluster.node(1).redis_address();
  const SourceRedis redis({"--appendonly", "yes", "--list-max-listpack-size", "-4"}, writer);
  fill(redis, has_deadlines);
  REQUIRE(RedisClient(redis.address()).ask({"SAVE"}) == "+OK");
  const Pairs expected = describe_portably(redis.address());
  cluster.must({"import", "--replace", redis.dir().path() / "dump.rdb"});
  check_same_keys(describe_portably(node), expected);

  const TempDir saved;
  const std::string snapshot = cluster.must({"export", "--format", "rdb"});
  CHECK(snapshot.starts_with(has_deadlines ? "REDIS0012" : "REDIS0010"));
  saved.write("dump.rdb", snapshot);
  const SourceRedis back({"--dir", saved.path(), "--sanitize-dump-payload", "yes"}, reader);
  check_same_keys(describe_portably(back.address()), expected);

  dump_and_restore(redis.address(), node);
  dump_and_restore(node, back.address());
  check_same_keys(describe_portably(back.address()), expected);

  cluster.must({"import", "--replace", redis.dir().path() / "appendonlydir"});
  check_same_keys(describe_portably(node), expected);
}

TEST_CASE("snapshots, payloads and append-only files of Redis 7.0 go in and come out unchanged") {
  Cluster cluster(with_few_arcs(1));
  check_round_trips(cluster, "redis-server", "redis-server", false);
}

TEST_CASE("a newer server: its snapshots, payloads and append-only files go in and come out unchanged") {
  Cluster cluster(with_few_arcs(1));
  const Words servers = newer_servers();
  for (const std::string& server : servers) {
    CAPTURE(server);
    // Valkey keeps the deadlines of fields in a form of its own, and reads no other.
    const std::string& reader = server.ends_with("valkey-server") ? servers.front() : server;
    if (!reader.ends_with("valkey-server")) check_round_trips(cluster, server, reader, true);
  }
}

TEST_CASE("an append-only file is replayed as Redis would, whatever has expired since and whatever the cluster has") {
  Cluster cluster(with_few_arcs(1));
  const std::string node = cluster.node(1).redis_address();
  const SourceRedis redis(
      {"--appendonly", "yes", "--aof-timestamp-enabled", "yes", "--aof-use-rdb-preamble", GENERATE("yes", "no")});
  RedisClient source(redis.address());
  run_all(source, {{"SET", "count", "5"},
                   {"SET", "saved", "v", "PX", "1000"},
                   {"BGREWRITEAOF"},
                   {"PERSIST", "saved"},
                   {"SET", "brief", "a", "PX", "1000"},
                   {"APPEND", "brief", "b"},
                   {"RENAME", "brief", "kept"},
                   {"PERSIST", "kept"},
                   {"SET", "gone", "a", "PX", "1000"},
                   {"APPEND", "gone", "b"},
                   {"MULTI"},
                   {"INCR", "count"},
                   {"RPUSH", "list", "x"},
                   {"EXEC"},
                   {"MOVE", "list", "2"},
                   {"XADD", "log", "MAXLEN", "~", "1", "LIMIT", "5", "*", "limit", "1"},
                   {"EVAL", "return redis.call('INCRBY', 'drawn', math.random(100))", "0"}});
  wait_for_rewrite(source);
  REQUIRE(eventually([&] { return source.ask({"EXISTS", "gone"}) == ":0"; }));
  Pairs expected = describe_portably(redis.address());
  cluster.must({"put", "own", "v"});
  expected.merge(describe_portably(node));
  for (int imports = 0; imports < 2; ++imports) {
    CHECK(fields_of(cluster.must({"import", redis.dir().path(), "--json"})).contains("commands"));
    check_same_keys(describe_portably(node), expected);
  }
  RedisClient target(node);
  target.call({"SET", "after", "v", "PX", "1"});
  CHECK(eventually([&] { return target.ask({"EXISTS", "after"}) == ":0"; }, 20s));

  run_all(source, {{"FLUSHDB"}, {"PING"}});
  check_failure(cluster.kvctl({"import", redis.dir().path()}), 2, "--replace");
  CHECK(cluster.must({"get", "own"}) == "v");
  cluster.must({"import", redis.dir().path(), "--replace"});
  check_same_keys(describe_portably(node), describe_portably(redis.address()));
}

TEST_CASE("Redis's files are known by their content, and a fault in one is named before anything is written") {
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis({"--appendonly", "yes", "--databases", "20", "--rdbcompression", "no"});
  RedisClient source(redis.address());
  run_all(source, {{"SET", "k", "the value"}, {"SAVE"}});
  const fs::path files = redis.dir().path() / "appendonlydir";
  const std::string snapshot = read_file(redis.dir().path() / "dump.rdb");
  const std::string commands = read_file(files / "appendonly.aof.1.incr.aof");
  const std::size_t value_at = snapshot.find("the value");
  const std::string before_key = snapshot.substr(0, value_at - 4);
  run_all(source, {{"SELECT", "17"}, {"SET", "high", "v"}, {"SAVE"}});
  for (const auto& [content, cause] : Pairs{
           {snapshot.substr(0, value_at + 3), fmt::format("key 'k', offset {}: it is cut short", value_at)},
           {snapshot.substr(0, snapshot.size() - 1), "it is cut short"},
           {std::string(snapshot).replace(value_at, 1, "T"), "the checksum is wrong"},
           {snapshot.substr(0, 7), "offset 0: it is cut short"},
           {"RUDIS" + snapshot.substr(5), "offset 9: it is no snapshot"},
           {"REDIS0099" + snapshot.substr(9), "version 99"},
           {before_key + "\7\4json\x81\x45\xe2\x52\x38\xdf\x91\x2c\3", "key 'json', offset"},
           {before_key + "\7\1j\x81\x45\xe2\x52\x38\xdf\x91\x2c\3", "module type ReJSON-RL"},
           {before_key + "\1\1l\x81\x7f\1\1\1\1\1\1\1\x81\x7f\1\1\1\1\1\1\1", "key 'l'"},
           {read_file(redis.dir().path() / "dump.rdb"), "key 'high': it is in database 17"},
           {commands + "*2\r\n$3\r\nDEL\r\n$1", fmt::format("offset {}: it is cut short", commands.size())},
           {commands + encode({"MULTI"}) + encode({"INCR", "n"}), "it is cut short"},
           {commands + "*1\r\n$99999999999\r\n", "over the limits"},
           {commands + "junk\r\n", "there is no command here"},
           {snapshot + encode({"JSON.SET", "doc", "$", "1"}), "the command 'JSON.SET' on 'doc'"},
           {commands + encode({"SWAPDB", "0", "1"}), "cannot replay 'SWAPDB'"},
           {"file absent.aof seq 1 type i\n", "absent.aof"},
       }) {
    check_failure(cluster.kvctl({"import", cluster.dir().write("keys.csv", content)}), 2, cause);
  }
  check_failure(cluster.kvctl({"import", "-"}, snapshot.substr(0, snapshot.size() - 1)), 2, "it is cut short");
  check_failure(cluster.kvctl({"import", "-", "--format", "lines"}, snapshot), 2, "a Redis dump");
  check_failure(cluster.kvctl({"import", TempDir().path()}), 2, "no snapshot or append-only file");
  check_failure(cluster.kvctl({"import", cluster.dir().write("empty.rdb", "")}), 2, "it is cut short");
  const TempDir parts;
  std::ignore = parts.write("a.1.incr.aof", commands);
  std::ignore = parts.write("a.1.base.rdb", "");
  check_failure(cluster.kvctl({"import", parts.path()}), 2, "manifest is missing or damaged");
  std::ignore = parts.write("a.manifest", "file a.1.base.rdb seq 1 type b\nfile a.1.incr.aof seq 1 type i\n");
  check_failure(cluster.kvctl({"import", parts.path()}), 2, "a.1.base.rdb, offset 0: it is cut short");
  cluster.must({"import", "-", "--dry-run"}, snapshot + commands);
  CHECK(cluster.must({"export"}).empty());

  // The second line is written only once the first has been taken from the pipe.
  const std::string in_two_reads = R"(
    { printf '*2\r\n'; while read -t 0 </proc/self/fd/1; do sleep 0.01; done; printf '$4\r\nINCR\r\n$1\r\nn\r\n'; } |
      "$@" import -)";
  CHECK(in_shell(cluster, in_two_reads).exit_code == 0);
  cluster.must({"import", "-"}, snapshot + encode({"APPEND", "k", "s"}));
  cluster.must({"import", "-"}, "REDIS0011,v\n");
  cluster.must({"import", "-"}, "*3\r\n*4\r\n");
  CHECK(cluster.contents() == Pairs{{"n", "1"}, {"k", "the values"}, {"REDIS0011", "v"}, {"*3", ""}, {"*4", ""}});
}

TEST_CASE("--replace deletes the keys that the source lacks, in the databases that are imported") {
  const Cluster cluster(with_few_arcs(1));
  const SourceRedis redis;
  RedisClient(redis.address()).call({"SET", "both", "new"});
  cluster.load({{"both", "old"}, {"stale", "v"}});
  cluster.must({"put", "apart", "v", "--db", "3"});
  CHECK(fields_of(cluster.must({"import", redis.url() + "/0", "--replace", "--json"})).at("deleted") == "1");
  CHECK(cluster.contents() == Pairs{{"both", "new"}, {"apart", "v"}});
  cluster.must({"import", redis.url(), "--replace"});
  CHECK(cluster.contents() == Pairs{{"both", "new"}});
}

}  // namespace
}  // namespace ringkv::test
