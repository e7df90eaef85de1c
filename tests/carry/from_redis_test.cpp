#include <fmt/core.h>

#include "tests/carry/keys.hpp"
#include "tests/carry/source_redis.hpp"
#include "tests/cluster/support/checks.hpp"
#include "tests/cluster/support/credentials.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {
namespace {

// An import counts the time left afresh, so only whether there is any must stay the same.
std::string without_times_left(std::string rows) {
  constexpr std::string_view kField = ",\"ttl_ms\":";
  for (std::size_t at = rows.find(kField); at != std::string::npos; at = rows.find(kField, at + 1)) {
    rows.erase(at + kField.size(), rows.find('}', at) - at - kField.size());
  }
  return rows;
}

TEST_CASE("a live Redis is imported, and survives a join, a kill, a backup and an export unchanged") {
  const char* size = std::getenv("RINGKV_ELEMENTS");
  const std::size_t elements = size != nullptr ? std::stoul(size) : 5000;
  const auto slowly = [](const Cluster& cluster, const Words& arguments, const std::string& input = "") {
    return must_run(cluster.kvctl_command(arguments + Words{"--timeout", "10m"}), input, 15min);
  };
  const SourceRedis redis;
  RedisClient source(redis.address());
  const std::size_t keys = fill_with_every_type(redis.address()) + 1;
  add_numbered(source, {"ZADD", "largest"}, elements, 2);
  const Pairs expected = describe_keys(redis.address());
  REQUIRE(expected.size() == keys);

  Cluster cluster(with_few_arcs(3));
  CHECK(fields_of(slowly(cluster, {"import", redis.url(), "--json"})) ==
        Pairs{{"rows", std::to_string(keys)}, {"skipped", "0"}, {"oversized", "0"}});
  check_same_keys(describe_keys(cluster.node(1).redis_address()), expected);

  const NodeProcess& joined = cluster.join();
  const VerifyReport verified = cluster.verify();
  CHECK(verified.keys == keys);
  CHECK(verified.divergent + verified.misplaced == 0);
  const Words replicas = cluster.replicas_of("largest");
  cluster.node(replicas[0]).kill();
  const std::string survivor = (replicas[0] == joined.name ? cluster.node(1) : joined).redis_address();
  const Pairs survived = describe_keys(survivor);
  check_same_keys(survived, expected);

  const std::string exported = slowly(cluster, {"export"});
  Cluster restored(with_few_arcs(1)), imported(with_few_arcs(1));
  const std::string file = restored.dir().path() / "backup";
  slowly(cluster, {"backup", file});
  CHECK(fields_of(slowly(restored, {"restore", file, "--json"})).at("keys") == std::to_string(keys));
  check_same_keys(describe_keys(restored.node(1).redis_address()), expected);
  CHECK(RedisClient(restored.node(1).redis_address()).ask({"PFCOUNT", "visitors"}) ==
        source.ask({"PFCOUNT", "visitors"}));
  slowly(imported, {"import", "-"}, exported);
  CHECK((without_times_left(slowly(imported, {"export"})) == without_times_left(exported)));
  check_heals(cluster);
}

TEST_CASE(
    "an import from Redis is refused before it begins, for a password, a key that is too large or a database too "
    "high") {
  const Cluster cluster({.nodes = 1});
  const SourceRedis redis({"--requirepass", "s@cret", "--databases", "20"});
  const std::string url = redis.url(":s%40cret@");
  RedisClient source(redis.address());
  source.pipeline({{"AUTH", "s@cret"},
                   {"SET", "k", "0"},
                   {"SETRANGE", "huge", "16777216", "x"},
                   {"SELECT", "17"},
                   {"SET", "k", "17"}});

  check_failure(cluster.kvctl({"import", redis.url()}), 2, "NOAUTH");
  check_failure(cluster.kvctl({"import", redis.url(":wrong@")}), 2, "WRONGPASS");
  check_failure(cluster.kvctl({"import", url}), 2, "has a database 17");
  check_failure(cluster.kvctl({"import", url + "/0"}), 2, "key 'huge'");
  const Port nobody = Port::any();
  check_failure(cluster.kvctl({"import", "redis://" + nobody.address()}), 3, "refused");
  CHECK(cluster.must({"export"}).empty());

  const Output copied = cluster.kvctl({"import", url + "/0", "--skip-oversized", "--json"});
  CHECK(fields_of(copied.out) == Pairs{{"rows", "1"}, {"skipped", "0"}, {"oversized", "1"}});
  CHECK(mentions(copied.err, "database 17 has keys too"));
  must_run(Words{"env", "REDISCLI_AUTH=s@cret"} + cluster.kvctl_command({"import", redis.url() + "/17", "--db", "2"}));
  CHECK(cluster.must({"export"}) == "{\"key\":\"k\",\"value\":\"0\"}\n{\"key\":\"k\",\"db\":2,\"value\":\"17\"}\n");
  CHECK(mentions(cluster.kvctl({"import", url + "/17"}).err, "database 17 goes to database 0"));
  CHECK(cluster.must({"get", "k"}) == "17");
}

TEST_CASE("a collection with an element that is too large stops an import from Redis, or is left out whole") {
  const Cluster cluster({.nodes = 1});
  const SourceRedis redis;
  RedisClient source(redis.address());
  add_numbered(source, {"RPUSH", "list"}, 2500);
  source.call({"RPUSH", "list", std::string(kMaxValueBytes + 1, 'x')});
  const Output stopped = cluster.kvctl({"import", redis.url()});
  check_failure(stopped, 2, "key 'list': an element has 16777217 bytes");
  CHECK(mentions(stopped.err, "key 'list' may be incomplete"));
  CHECK(fields_of(cluster.must({"import", redis.url(), "--skip-oversized", "--json"})).at("oversized") == "1");
  CHECK(cluster.must({"export"}).empty());
}

TEST_CASE("a lone word before the @ of a Redis address is the password, or the user of one in the environment") {
  const Cluster cluster({.nodes = 1});
  const SourceRedis redis({"--requirepass", "s@cret"});
  RedisClient(redis.address())
      .pipeline({{"AUTH", "s@cret"}, {"SET", "k", "v"}, {"ACL", "SETUSER", "ann", "on", ">hers", "~*", "+@all"}});
  check_failure(cluster.kvctl({"import", redis.url("s%40cret@")}), 0, "imported 1 row");
  check_failure(run(Words{"env", "REDISCLI_AUTH=hers"} + cluster.kvctl_command({"import", redis.url("ann@")})), 0,
                "imported 1 row");
}

TEST_CASE("a user of Redis who may only read keys can import them, and is told what could not be checked") {
  Cluster cluster({.nodes = 1});
  const SourceRedis redis;
  RedisClient source(redis.address());
  source.pipeline(
      {{"SET", "k", "v"}, {"HSET", "h", "f", "v"}, {"ACL", "SETUSER", "reader", "on", ">word", "~*", "+@read"}});
  const Output output = cluster.kvctl({"import", redis.url("reader:word@")});
  CAPTURE(output);
  CHECK(mentions(output.err, "none past 0 was looked at"));
  check_same_keys(describe_keys(cluster.node(1).redis_address()), describe_keys(redis.address()));
}

TEST_CASE("a large key that never stops changing in Redis is copied, and named") {
  const Cluster cluster({.nodes = 1});
  const SourceRedis redis;
  RedisClient source(redis.address());
  add_numbered(source, {"RPUSH", "queue"}, 3000, 1, std::string(3000, 'x'));
  const RedisRelay rotating(redis, [&source](const Words& command) {
    if (command[0] == "LRANGE") source.call({"RPOPLPUSH", "queue", "queue"});
    return std::optional<std::string>();
  });
  const Output output = cluster.kvctl({"import", rotating.url(), "--json", "--timeout", "1m"});
  CAPTURE(output);
  CHECK(fields_of(output.out).at("changing") == "1");
  CHECK(mentions(output.err, "kept changing, such as 'queue'"));
  CHECK(cluster.must({"call", "LLEN", "queue", "--json"}) == "3000\n");
}

TEST_CASE("rediss:// checks the server's certificate and name, and shows its own") {
  const Credentials files(false);
  files.certify("127.0.0.2");
  must_run({"openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=client", "-out",
            files.file("client.pem"), "-keyout", files.file("client.key")});
  const Cluster cluster = files.cluster(1);
  const std::string host = GENERATE("127.0.0.1", "127.0.0.2");
  const Port port = Port::any();
  const SourceRedis redis({"--tls-port", port.text(), "--tls-ca-cert-file", files.file("client.pem"), "--tls-cert-file",
                           files.file(host + ".pem"), "--tls-key-file", files.file(host + ".key")});
  RedisClient(redis.address()).call({"SET", "k", std::string(kMiB, 'v')});
  const Words import{"import", "rediss://" + port.address()}, trust{"--redis-ca-file", files.file("ca.pem")};
  const Words own{"--redis-cert-file", files.file("client.pem"), "--redis-key-file", files.file("client.key")};

  check_failure(cluster.kvctl(import + own), 5, "--redis-ca-file");
  check_failure(cluster.kvctl(Words{"import", redis.url()} + trust), 2, "is for a rediss:// address");
  if (host != "127.0.0.1") return check_failure(cluster.kvctl(import + trust + own), 5, "mismatch");
  check_failure(cluster.kvctl(import + trust), 3, "--redis-cert-file");
  check_failure(cluster.kvctl(import + trust + own), 0, "imported 1 row");
  CHECK(cluster.must({"get", "k"}).size() == kMiB);
}

}  // namespace
}  // namespace ringkv::test
