#include "tests/carry/replication.hpp"
#include "tests/cluster/support/checks.hpp"

namespace ringkv::test {
namespace {

void keep_history(const Cluster& cluster) { cluster.must({"cluster", "set", "history", "1h"}); }

// The value of one part of a line such as "ip=127.0.0.1,port=6379".
std::string part_of(const std::string& line, const std::string& name) {
  const std::size_t at = (',' + line).find(',' + name + '=');
  if (at == std::string::npos) return "";
  const std::size_t start = at + name.size() + 1;
  return line.substr(start, line.find(',', start) - start);
}

// It reads only when it is told to.
class BareReplica {
 public:
  BareReplica(const NodeProcess& node, const Words& request) : socket_(connect_to(node.redis_address())) {
    socket_.send(encode({"REPLCONF", "capa", "psync2"}) + encode(request));
  }

  // All up to the end of that text.
  std::string read_through(const std::string& text) {
    std::size_t at = 0;
    for (std::size_t searched = 0; (at = bytes_.find(text, searched)) == std::string::npos;) {
      searched = bytes_.size() - std::min(bytes_.size(), text.size());
      const std::string more = socket_.receive(30s).value_or("");
      REQUIRE_FALSE(more.empty());
      bytes_ += more;
    }
    std::string taken = bytes_.substr(0, at + text.size());
    bytes_.erase(0, taken.size());
    return taken;
  }

  std::string answer() {
    read_through("+OK\r\n");
    return read_through("\r\n");
  }

 private:
  Socket socket_;
  std::string bytes_;
};

Pairs contents_of_snapshot(const NodeProcess& node, const std::string& flag) {
  const TempDir dir;
  const Output output =
      Process({"redis-cli", "-h", node.host, "-p", node.redis_port.text(), flag, dir.path() / "dump.rdb"}).wait();
  CAPTURE(output);
  REQUIRE(output.exit_code == 0);
  const SourceRedis redis({"--dir", dir.path()});
  return describe_portably(redis.address());
}

TEST_CASE("redis-cli fetches a snapshot with or without a history, and a replica is told that it needs one") {
  Cluster cluster(with_few_arcs(1));
  const NodeProcess& node = cluster.node(1);
  RedisClient client(node.redis_address());
  fill_with_every_type(node.redis_address());
  run_all(client, {{"FUNCTION", "LOAD", kLibrary}});
  const Pairs all = describe_portably(node.redis_address());
  check_same_keys(contents_of_snapshot(node, "--rdb"), all);
  CHECK(contents_of_snapshot(node, "--functions-rdb") == Pairs{{"library counters", kLibrary}});

  CHECK(mentions(client.ask({"PSYNC", "?", "-1"}), "-ERR a replica needs the cluster setting `history`"));
  CHECK(client.ask({"REPLCONF", "listening-port", "6379"}) == "+OK");
  const auto asked = std::chrono::steady_clock::now();
  CHECK(mentions(client.ask({"SYNC"}), "`history`"));
  CHECK(std::chrono::steady_clock::now() - asked > 500ms);  // Or a Redis would ask a thousand times a second.
  CHECK(client.ask({"REPLCONF", "capa"}) == "-ERR syntax error");
  CHECK(client.ask({"REPLCONF", "colour", "red"}) == "-ERR Unrecognized REPLCONF option: colour");
  CHECK(mentions(client.ask({"REPLCONF", "ip-address", "a\r\nrole:slave"}), "no address"));
  CHECK(client.ask({"PSYNC", "?", "soon"}) == "-ERR value is not an integer or out of range");
  check_failure(cluster.kvctl({"import", "redis://" + node.redis_address(), "--follow"}), 2, "is a node of ringkv");

  keep_history(cluster);
  run_all(client, {{"FLUSHALL"}, {"SET", "k", "v"}});
  CHECK(contents_of_snapshot(node, "--rdb") == describe_portably(node.redis_address()));
}

TEST_CASE("a replica resumes on any node, and is copied anew after a gap") {
  Cluster cluster(with_few_arcs(3));
  keep_history(cluster);
  const SourceRedis redis;
  RedisClient first(cluster.node(1).redis_address()), second(cluster.node(2).redis_address()), replica(redis.address());
  run_all(first, {{"SELECT", "1"}, {"INCR", "n"}, {"HSET", "h", "f", "v"}});
  replicate(redis, cluster.node(1));
  // Redis 7.0 lacks the second command, which must not cost it the others.
  run_all(first, {{"MULTI"},
                  {"APPEND", "log", "a"},
                  {"HEXPIRE", "h", "3600", "FIELDS", "1", "f"},
                  {"HPERSIST", "h", "FIELDS", "1", "f"},
                  {"EXEC"}});
  REQUIRE(replica_catches_up(redis, cluster.node(1)));

  std::string line;
  REQUIRE(eventually([&] {
    line = first.info("replication", "slave0");
    return part_of(line, "offset") == first.info("replication", "master_repl_offset");
  }));
  CHECK(line.starts_with("ip=127.0.0.1,port=" + redis.port().text() + ",state=online,"));
  CHECK(std::stoll(part_of(line, "behind_ms")) >= 0);
  CHECK(first.call({"ROLE"}).items.at(2).items.at(0).items.at(1).text == redis.port().text());
  CHECK(first.ask({"WAIT", "5", "0"}) == ":1");

  CHECK(mentions(first.ask({"CLIENT", "LIST", "TYPE", "replica"}), "flags=S"));
  CHECK(first.ask({"CLIENT", "KILL", "TYPE", "replica"}) == ":1");
  run_all(first, {{"APPEND", "log", "b"}});
  replicate(redis, cluster.node(2));
  check_ends_equal(cluster, redis);
  CHECK(second.info("stats", "sync_partial_ok") == "1");
  CHECK(second.info("stats", "sync_full") == "0");
  CHECK(eventually([&] { return first.info("replication", "connected_slaves") == "0"; }));

  cluster.must({"cluster", "set", "history", "off"});
  REQUIRE(eventually([&] { return replica.info("replication", "master_link_status") == "down"; }));
  run_all(first, {{"APPEND", "log", "unrecorded"}});
  keep_history(cluster);
  REQUIRE(replica_catches_up(redis, cluster.node(1)));
  check_ends_equal(cluster, redis);
  CHECK(second.info("stats", "sync_full") != "0");
}

TEST_CASE("a cut comes as one transaction, only its end can be resumed from, and a slow replica costs no memory") {
  Cluster cluster(with_few_arcs(1));
  keep_history(cluster);
  const NodeProcess& node = cluster.node(1);
  RedisClient client(node.redis_address());
  BareReplica replica(node, {"PSYNC", "?", "-1"});
  const std::string answer = replica.answer();
  REQUIRE(answer.starts_with("+FULLRESYNC "));
  const std::string id = answer.substr(12, 40);
  REQUIRE(eventually([&] { return part_of(client.info("replication", "slave0"), "state") == "online"; }));
  run_all(client, {{"MULTI"}, {"RPUSH", "l", "a"}, {"RPUSH", "l", "b"}, {"EXEC"}});
  replica.read_through(encode({"MULTI"}));
  CHECK(replica.read_through(encode({"EXEC"})) ==
        encode({"SELECT", "0"}) + encode({"RPUSH", "l", "a"}) + encode({"RPUSH", "l", "b"}) + encode({"EXEC"}));

  BareReplica from_start(node, {"PSYNC", id, "1"});
  CHECK(from_start.answer().starts_with("+CONTINUE "));
  from_start.read_through(encode({"RPUSH", "l", "b"}));
  const std::int64_t end = std::stoll(part_of(client.info("replication", "slave0"), "sent_offset"));
  for (const std::int64_t offset : {end - 40, end + 1'000'000}) {
    CHECK(BareReplica(node, {"PSYNC", id, std::to_string(offset)}).answer().starts_with("+FULLRESYNC "));
  }

  constexpr int kValues = 24;  // Several times what the sockets hold.
  for (int i = 0; i < kValues; ++i) run_all(client, {{"APPEND", "s" + std::to_string(i), std::string(kMiB, 'v')}});
  const auto held = [&] { return std::stoull(client.info("memory", "mem_clients_normal")); };
  REQUIRE(eventually([&] { return held() > 256 * kKiB; }));
  REQUIRE(eventually([&] { return std::stoll(part_of(client.info("replication", "slave0"), "behind_ms")) > 3000; }));
  CHECK(held() < 3 * kMiB);
  for (int i = 0; i < kValues; ++i) replica.read_through("APPEND");
}

TEST_CASE("a replica needs the right to read every key, and is cut off when it loses that") {
  Cluster cluster(with_few_arcs(1));
  keep_history(cluster);
  RedisClient admin(cluster.node(1).redis_address());
  for (const Words& rules : {Words{"~*", "+@all", "-@admin"}, {"~*", "+@all", "-@dangerous"}, {"~app:*", "+@all"}}) {
    run_all(admin, {Words{"ACL", "SETUSER", "app", "reset", "on", ">secret"} + rules});
    RedisClient app(cluster.node(1).redis_address());
    run_all(app, {{"AUTH", "app", "secret"}});
    CHECK(app.ask({"SYNC"}).starts_with("-NOPERM"));
    CHECK(app.ask({"PSYNC", "?", "-1"}).starts_with("-NOPERM"));
  }
  run_all(admin, {{"ACL", "SETUSER", "copy", "on", ">secret", "%R~*", "+psync", "+replconf", "+ping"}});
  const SourceRedis redis({"--masteruser", "copy", "--masterauth", "secret"});
  replicate(redis, cluster.node(1));
  run_all(admin, {{"ACL", "SETUSER", "copy", "resetkeys", "~app:*"}, {"SET", "later", "v"}});
  RedisClient replica(redis.address());
  CHECK(eventually([&] { return replica.info("replication", "master_link_status") == "down"; }));
  CHECK(replica.ask({"EXISTS", "later"}) == ":0");
}

TEST_CASE("a newer server: it replicates the cluster, with the deadlines of fields") {
  Cluster cluster(with_few_arcs(1));
  keep_history(cluster);
  RedisClient client(cluster.node(1).redis_address());
  run_all(client, {{"FUNCTION", "LOAD", kLibrary},
                   {"HSET", "h", "a", "1", "b", "2", "c", "3"},
                   {"HEXPIRE", "h", "3600", "FIELDS", "2", "a", "b"}});
  Random random(3);
  for (int i = 0; i < 100; ++i) client.pipeline(random_writes(random, 5));
  std::deque<SourceRedis> replicas;
  for (const std::string& server : newer_servers()) {
    RedisClient(replicas.emplace_back(Words{}, server).address())
        .call({"REPLICAOF", cluster.node(1).host, cluster.node(1).redis_port.text()});
  }
  for (const SourceRedis& replica : replicas) REQUIRE(replica_catches_up(replica, cluster.node(1)));
  for (int i = 0; i < 200; ++i) client.pipeline(random_writes(random, 5));
  run_all(client, {{"HPERSIST", "h", "FIELDS", "1", "b"},
                   {"HPEXPIRE", "h", "1", "FIELDS", "1", "c"},
                   {"HSETEX", "h", "EX", "7200", "FIELDS", "1", "d", "4"},
                   {"COPY", "stream:0", "copied"}});
  for (const SourceRedis& replica : replicas) {
    check_ends_equal(cluster, replica);
    CHECK(RedisClient(replica.address()).info("stats", "unexpected_error_replies") == "0");
  }
  CHECK(client.info("stats", "sync_full") == std::to_string(replicas.size()));
}

}  // namespace
}  // namespace ringkv::test
