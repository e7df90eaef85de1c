#include "tests/cluster/support/checks.hpp"
#include "tests/redis/client.hpp"

namespace ringkv::test {
namespace {

std::string encode_all(const std::vector<Words>& commands) {
  std::string bytes;
  for (const Words& command : commands) bytes += encode(command);
  return bytes;
}

void await_clients(RedisClient& admin, const std::string& field, int count) {
  REQUIRE(eventually([&] { return admin.info("clients", field) == std::to_string(count); }));
}

// A hash tag that has this many of its replicas on node4 and node5.
std::string tag_on_last_two(const Cluster& cluster, std::ptrdiff_t replicas) {
  const auto is_last = [](const std::string& node) { return node == "node4" || node == "node5"; };
  for (int i = 0;; ++i) {
    std::string tag = '{' + std::to_string(i) + '}';
    if (std::ranges::count_if(cluster.replicas_of(tag), is_last) == replicas) return tag;
  }
}

}  // namespace

TEST_CASE("Nothing runs that a client which has gone had put behind a blocked command") {
  Cluster cluster({.nodes = 1});
  const std::string address = cluster.node(1).redis_address();
  RedisClient admin(address);
  REQUIRE(admin.ask({"RPUSH", "jobs", "1", "2"}) == ":2");
  const std::string behind = encode_all(
      {{"LPOP", "jobs"}, {"SET", "ran", "1"}, {"MULTI"}, {"LPOP", "jobs"}, {"EXEC"}, {"BLPOP", "jobs", "0"}});
  // The long one is more than a node reads ahead of a command that is running.
  for (const std::size_t padding : {std::size_t{0}, 2 * kMiB}) {
    for (const bool waits : {true, false}) {
      CAPTURE(padding, waits);
      std::optional<RedisClient> leaver(address);
      REQUIRE(leaver->ask({"PING"}) == "+PONG");
      leaver->send(encode({"BLPOP", "turn", "0"}) + behind + encode({"ECHO", std::string(padding, 'x')}));
      if (waits) await_clients(admin, "blocked_clients", 1);
      leaver.reset();
      await_clients(admin, "connected_clients", 1);
      REQUIRE(admin.pipeline({{"LLEN", "jobs"}, {"EXISTS", "ran"}}) == Words{":2", ":0"});
    }
  }
}

TEST_CASE("A client that sends too much behind a blocked command is closed, and takes nothing") {
  Cluster cluster({.nodes = 1});
  NodeProcess& node = cluster.node(1);
  Socket flooder = connect_to(node.redis_address());
  REQUIRE(flooder.send(encode({"BLPOP", "turn", "0"})));
  const std::string request = encode({"SET", "ran", std::string(kMiB, 'x')});
  for (int sent = 0; sent < 100 && flooder.send(request);) ++sent;
  REQUIRE(eventually([&] { return mentions(node.log(), "64 MiB behind a blocked command"); }));
  CHECK(RedisClient(node.redis_address()).pipeline({{"RPUSH", "turn", "x"}, {"EXISTS", "ran"}, {"LPOP", "turn"}}) ==
        Words{":1", ":0", "$x"});
}

TEST_CASE("Writes that a client sends just before it hangs up all run") {
  Cluster cluster({.nodes = 1});
  const std::string address = cluster.node(1).redis_address();
  RedisClient(address).send(encode_all(std::vector(2000, Words{"INCR", "n"})));
  RedisClient reader(address);
  CHECK(eventually([&] { return reader.ask({"GET", "n"}) == "$2000"; }));
}

TEST_CASE("CLIENT UNBLOCK works as soon as CLIENT LIST shows the command, and says whether it did") {
  Cluster cluster({.node_flags = {"--set", "threads=2"}});
  RedisClient admin(cluster.node(1).redis_address()), worker(cluster.node(1).redis_address());
  const std::string id = worker.call({"CLIENT", "ID"}).text;
  const auto block_behind_a_write = [&] {
    REQUIRE(worker.ask({"PING"}) == "+PONG");
    worker.send(encode_all({{"SET", "before", "1"}, {"BLPOP", "q", "0"}}));
    const Instant deadline = std::chrono::ceil<Duration>(std::chrono::steady_clock::now() + kPatience);
    // With no pause between the looks, unlike eventually().
    while (!mentions(admin.call({"CLIENT", "LIST", "ID", id}).text, "cmd=blpop")) {
      if (std::chrono::steady_clock::now() > deadline) FAIL("the command is never listed");
    }
    REQUIRE(worker.read().show() == "+OK");
  };
  for (int i = 0; i < 50; ++i) {
    block_behind_a_write();
    REQUIRE(admin.ask({"CLIENT", "UNBLOCK", id}) == ":1");
    REQUIRE(worker.read().show() == "*nil");
  }
  for (int i = 0; i < 50; ++i) {
    block_behind_a_write();
    const Words replies = admin.pipeline({{"RPUSH", "q", "x"}, {"CLIENT", "UNBLOCK", id}, {"DEL", "q"}});
    REQUIRE(worker.read().show() == (replies[1] == ":1" ? "*nil" : "*[$q $x]"));
  }
}

TEST_CASE("In an outage, TRYAGAIN is said only where the whole pipeline can be sent again") {
  Cluster cluster({.nodes = 5});
  const std::string lost = tag_on_last_two(cluster, 2), live = tag_on_last_two(cluster, 0);
  cluster.node(4).kill();
  cluster.node(5).kill();
  const auto read_then_count = [&lost](const std::string& counter) {
    return encode({"GET", lost}) + encode_all(std::vector(1099, Words{"INCR", counter}));
  };
  // Side by side, since each waits for seconds.
  const std::string address = cluster.node(1).redis_address();
  RedisClient mixed(address), after_write(address), reads(address), transaction(address);
  RedisClient(address).send(read_then_count(live + "gone"));
  mixed.send(read_then_count(live + "mixed"));
  after_write.send(encode_all({{"MULTI"}, {"INCR", live + "first"}, {"EXEC"}, {"GET", lost}}));
  reads.send(encode_all({{"GET", lost}, {"STRLEN", lost}}));
  transaction.send(encode_all({{"MULTI"}, {"GET", lost}, {"EXEC"}}));

  CHECK(mixed.read().show().starts_with("-UNAVAILABLE not applied"));
  std::int64_t applied = 0, invitations = 0;
  for (int i = 0; i < 1099; ++i) {
    const RedisReply reply = mixed.read();
    applied += reply.type == ':' ? 1 : 0;
    invitations += reply.text.starts_with("TRYAGAIN") ? 1 : 0;
  }
  CHECK(applied > 0);
  CHECK(invitations == 0);
  for (const char* reply : {"+OK", "+QUEUED", "*[:1]", "-UNAVAILABLE not applied"}) {
    CHECK(after_write.read().show().starts_with(reply));
  }
  for (int i = 0; i < 2; ++i) CHECK(reads.read().show().starts_with("-TRYAGAIN not applied"));
  for (const char* reply : {"+OK", "+QUEUED", "-TRYAGAIN not applied"}) {
    CHECK(transaction.read().show().starts_with(reply));
  }
  // The writes of a pipeline that has been answered do not count against the next.
  CHECK(mixed.ask({"GET", lost}).starts_with("-TRYAGAIN not applied"));
  await_clients(mixed, "connected_clients", 4);
  CHECK(mixed.ask({"GET", live + "gone"}) == "$nil");

  cluster.node(4).start();
  cluster.node(5).start();
  cluster.wait(5);
  check_clean(cluster, {{live + "first", "1"}});
}

TEST_CASE("CLUSTERDOWN is said only where no write of the pipeline can be applied") {
  ClusterOptions options = as_redis_cluster();
  options.nodes = 1;
  options.init = false;
  Cluster cluster(options);
  RedisClient client(cluster.node(1).redis_address());
  CHECK(client.ask({"DBSIZE"}).starts_with("-CLUSTERDOWN"));
  client.send(encode_all({{"DBSIZE"}, {"INCR", "n"}}));
  CHECK(client.read().show().starts_with("-UNAVAILABLE not applied"));

  cluster.must({"cluster", "init", "--placement", "ketama", "--nodes", cluster.address_list()});
  client.read();
  REQUIRE(eventually([&] { return mentions(client.ask({"GET", "k"}), "needs the balanced placement"); }));
  for (const std::string& reply : client.pipeline({{"GET", "k"}, {"PUBLISH", "c", "m"}, {"EVAL", "return 1", "0"}})) {
    CHECK(reply.starts_with("-CLUSTERDOWN"));
  }
}

TEST_CASE("A read that times out beside a write is not said to have an unknown outcome") {
  Cluster cluster;
  const std::string key = key_owned_by(cluster, "node1");
  RedisClient client(cluster.node(1).redis_address());
  REQUIRE(client.ask({"SET", key, "old"}) == "+OK");
  cluster.node(2).freeze();
  cluster.node(3).freeze();
  const Words replies = client.pipeline({{"SET", key, "new"}, {"GET", key}});
  CAPTURE(replies);
  CHECK(replies[0].starts_with("-UNKNOWN the outcome is unknown"));
  CHECK(mentions(replies[1], "not applied"));
  CHECK_FALSE(mentions(replies[1], "unknown"));

  cluster.node(2).thaw();
  cluster.node(3).thaw();
  cluster.wait(3);
  check_clean(cluster, {});
}

}  // namespace ringkv::test
