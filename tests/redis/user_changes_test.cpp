#include <future>

#include "tests/cluster/support/credentials.hpp"
#include "tests/cluster/support/sandbox.hpp"
#include "tests/cluster/support/wire.hpp"
#include "tests/redis/users.hpp"

// How a change to the users reaches every node, and outlasts them.

namespace ringkv::test {
namespace {

Wire wire_as(const NodeProcess& node, const std::string& user) {
  return Wire(node.address(), encode_frame(0, {}, Hello{.credential = password_of(user), .user = user}));
}

// What a client gets until it is closed.
Words last_replies(RedisClient& client) {
  Words replies;
  const auto read_all = [&] {
    while (true) replies.push_back(client.read().show());
  };
  CHECK_THROWS_WITH(read_all(), "the server closed");
  return replies;
}

}  // namespace

TEST_CASE("a new user is not shown the slow commands of a deleted one of the same name") {
  Cluster cluster;
  RedisClient admin(cluster.node(1).redis_address());
  REQUIRE(admin.ask({"CONFIG", "SET", "slowlog-log-slower-than", "0"}) == "+OK");
  add_user(admin, "app", "~old:* +@all");
  RedisClient first = log_in(cluster.node(1), "app");
  REQUIRE(first.ask({"EVAL", "return 'private'", "0"}) == "$private");
  CHECK(first.ask({"SLOWLOG", "GET", "-1"}).find("private") != std::string::npos);
  REQUIRE(admin.ask({"ACL", "DELUSER", "app"}) == ":1");
  add_user(admin, "app", "~new:* +@all");
  CHECK(log_in(cluster.node(2), "app").ask({"SLOWLOG", "GET", "-1"}).find("private") == std::string::npos);
}

TEST_CASE("a change to a user holds on every node when it answers, and a deleted user's connections close") {
  Cluster cluster({.node_flags = {"--threads=2"}});
  RedisClient admin(cluster.node(1).redis_address());
  add_user(admin, "ann", "~* &* +@all");
  std::vector<RedisClient> idle;
  for (NodeProcess& node : cluster.nodes()) idle.push_back(log_in(node, "ann"));
  for (int round = 0; round < 10; ++round) {
    const bool allowed = round % 2 == 1;
    REQUIRE(admin.ask({"ACL", "SETUSER", "ann", allowed ? "+get" : "-get"}) == "+OK");
    for (RedisClient& client : idle) REQUIRE(client.ask({"GET", "k"}).starts_with("-NOPERM") != allowed);
  }

  RedisClient blocked = log_in(cluster.node(2), "ann"), subscriber = log_in(cluster.node(3), "ann");
  blocked.send(encode({"BLPOP", "jobs", "0"}));
  REQUIRE(eventually([&] { return idle[1].info("clients", "blocked_clients") == "1"; }));
  subscriber.call({"SUBSCRIBE", "news"});
  REQUIRE(admin.ask({"ACL", "SETUSER", "ann", "resetkeys", "resetchannels"}) == "+OK");
  check_closed(subscriber);
  REQUIRE(admin.ask({"RPUSH", "jobs", "one"}) == ":1");
  CHECK(blocked.read().show().starts_with("-NOPERM"));
  CHECK(admin.ask({"LLEN", "jobs"}) == ":1");

  Wire native = wire_as(cluster.node(2), "ann");
  CHECK(idle[0].ask({"ACL", "DELUSER", "ann"}) == ":1");
  add_user(admin, "ann", "~* +@all");
  for (RedisClient& client : idle) check_closed(client);
  CHECK(mentions(error_of(native.exchange("").message).message, "withdrawn"));

  const auto add_some = [&](std::size_t number) {
    RedisClient client(cluster.node(number).redis_address());
    Words replies;
    for (int i = 0; i < 10; ++i)
      replies.push_back(client.ask({"ACL", "SETUSER", "u" + std::to_string(number) + std::to_string(i)}));
    return replies;
  };
  std::vector<std::future<Words>> rivals;
  for (const std::size_t number : {1, 2, 3}) rivals.push_back(std::async(std::launch::async, add_some, number));
  for (std::future<Words>& rival : rivals) CHECK(rival.get() == Words(10, "+OK"));
  CHECK(admin.call({"ACL", "USERS"}).items.size() == 32);
}

TEST_CASE("a node that was stopped or restarted honours no user who was deleted meanwhile") {
  Cluster cluster;
  RedisClient admin(cluster.node(1).redis_address());
  for (const char* user : {"ann", "bob", "cat"}) add_user(admin, user, "~* +@all");
  NodeProcess& away = cluster.node(3);
  RedisClient ann = log_in(away, "ann");

  away.freeze();
  REQUIRE(admin.ask({"ACL", "DELUSER", "ann"}) == ":1");
  ann.send(encode({"SET", "k", "ann's"}));
  away.thaw();
  CHECK(last_replies(ann).empty());

  away.kill();
  REQUIRE(admin.ask({"ACL", "DELUSER", "bob"}) == ":1");
  REQUIRE(admin.ask({"ACL", "SETUSER", "default", "off"}) == "+OK");
  away.start();
  RedisClient stranger(away.redis_address());
  CHECK(stranger.ask({"SET", "k", "default's"}).starts_with("-NOAUTH"));
  CHECK(stranger.ask({"AUTH", "bob", password_of("bob")}).starts_with("-WRONGPASS"));
  CHECK(log_in(away, "cat").ask({"GET", "k"}) == "$nil");

  // Alone, it knows only that there are users.
  kill_at_once(cluster);
  away.start();
  RedisClient early(away.redis_address());
  early.send(encode({"PING"}));
  CHECK(mentions(last_replies(early).at(0), "cannot find out whether the users have changed"));
  cluster.node(1).start();
  CHECK(eventually([&] { return kvctl_as(cluster, "cat", {"put", "k", "v"}).exit_code == 0; }));
  check_refusal(cluster.kvctl({"get", "k"}), 5, "no credential");
}

TEST_CASE("a node that missed the first user goes on asking for a moment if its first calls to the others fail") {
  Cluster cluster;
  NodeProcess& away = cluster.node(3);
  away.kill();
  REQUIRE(RedisClient(cluster.node(1).redis_address()).ask({"ACL", "SETUSER", "default", ">word"}) == "+OK");
  for (const std::size_t number : {1, 2}) cluster.node(number).kill();
  const auto began = std::chrono::steady_clock::now();
  away.start();
  CHECK(RedisClient(away.redis_address()).ask({"PING"}) == "+PONG");
  CHECK(std::chrono::steady_clock::now() - began >= 600ms);
}

TEST_CASE("a client that a node let in before it joined is held to the cluster's users") {
  Cluster cluster({.nodes = 1});
  REQUIRE(RedisClient(cluster.node(1).redis_address()).ask({"ACL", "SETUSER", "default", ">word"}) == "+OK");
  NodeProcess& joiner = cluster.add();
  cluster.node(1).freeze();
  joiner.start();
  RedisClient silent(joiner.redis_address()), guesser(joiner.redis_address());
  REQUIRE(silent.ask({"PING"}) == "+PONG");
  REQUIRE(guesser.ask({"AUTH", "default", "guess"}) == "+OK");
  RedisClient eager(joiner.redis_address());
  eager.send(encode({"PING"}) + encode({"GET", "k"}));
  REQUIRE(eager.read().show() == "+PONG");
  cluster.node(1).thaw();
  CHECK(eager.read().type == '-');
  for (RedisClient* early : {&silent, &guesser})
    CHECK(eventually([&] { return early->ask({"GET", "k"}).starts_with("-NOAUTH"); }));
}

TEST_CASE("a node that is cut off stops serving users before a change answers") {
  const std::unique_ptr<PrivateNetwork> network = PrivateNetwork::enter();
  Cluster cluster({.prepare = [&](NodeProcess& node) { network->attach(node); }});
  RedisClient admin(cluster.node(1).redis_address());
  add_user(admin, "ann", "~* +@all");
  cluster.must({"put", "k", "v"});
  NodeProcess& away = cluster.node(3);
  RedisClient ann = log_in(away, "ann");
  Wire native = wire_as(away, "ann");
  REQUIRE(eventually([&] { return is_one_of<Executed>(native.ask(StaleGet{"k"})); }));

  for (const std::size_t other : {1, 2}) network->cut(cluster.node(other), away);
  REQUIRE(admin.ask({"ACL", "DELUSER", "ann"}) == ":1");
  CHECK(mentions(error_of(native.ask(StaleGet{"k"})).message, "cannot find out"));
  CHECK(is_one_of<Description>(native.ask(Describe{})));
  ann.send(encode({"GET", "k"}));
  network->heal();
  for (const std::string& reply : last_replies(ann)) CHECK(reply.starts_with("-UNAVAILABLE"));
}

TEST_CASE("users go on working where the data does, while their own record is out of reach") {
  Cluster cluster({.init_flags = {"--replicas", "1"}});
  RedisClient admin(cluster.node(1).redis_address());
  add_user(admin, "ann", "~* +@all");
  const std::string holder = cluster.replicas_of(std::string(kUsersKey)).front();
  NodeProcess& other = cluster.node(holder == "node1" ? 2 : 1);
  const std::string key = key_owned_by(cluster, other.name);
  RedisClient ann = log_in(other, "ann");
  // Once it has answered for a few renewals, every node has had one.
  CHECK_FALSE(eventually([&] { return ann.ask({"SET", key, "v"}) != "+OK"; }, 1s));
  cluster.node(holder).kill();
  CHECK_FALSE(eventually([&] { return ann.ask({"GET", key}) != "$v"; }, 3s));
}

TEST_CASE("the client password is that of default, and the secret is above the users") {
  const Credentials credentials(false);
  Cluster cluster = credentials.cluster(1);
  const NodeProcess& node = cluster.node(1);
  const auto opens = [&](const std::string& password) {
    return RedisClient(node.redis_address()).ask({"AUTH", password}) == "+OK";
  };
  const auto as_default = [&](const Words& command) {
    return run(Words{"env", "-u", "RINGKV_SECRET_FILE"} +
               cluster.kvctl_command(Words{"--password-file", credentials.file("password")} + command));
  };
  CHECK(mentions(cluster.must({"call", "ACL", "LIST"}), "on sanitize-payload #"));
  cluster.must({"call", "ACL", "SETUSER", "default", "nopass"});
  CHECK_FALSE(opens("anything"));
  cluster.must({"call", "ACL", "SETUSER", "default", ">second", "-del"});
  CHECK(opens("second"));
  CHECK(opens(credentials.text("password")));
  CHECK(as_default({"put", "k", "v"}).exit_code == 0);
  check_refusal(as_default({"del", "k"}), 5, "NOPERM");

  cluster.must({"call", "ACL", "SETUSER", "root", "on", '>' + password_of("root"), "~*", "&*", "+@all"});
  check_refusal(kvctl_as(cluster, "root", {"cluster", "set", "evict-after", "1h"}), 5, "cluster secret");
  CHECK(kvctl_as(cluster, "root", {"call", "ACL", "WHOAMI"}).out == "root\n");
  const Message record = Execute{.key = std::string(kUsersKey), .database = kScriptDatabase};
  CHECK(error_of(wire_as(node, "root").ask(record)).cause == Cause::kDenied);

  cluster.must({"call", "ACL", "SETUSER", "default", "reset"});
  CHECK_FALSE(opens(credentials.text("password")));
  check_refusal(as_default({"get", "k"}), 5, "credential is wrong");
  RedisClient administrator(node.redis_address());
  CHECK(administrator.pipeline({{"AUTH", credentials.text("secret")}, {"DEL", "k"}}).back() == ":1");

  // Neither the disk nor any log has a password.
  administrator.call({"CONFIG", "SET", "slowlog-log-slower-than", "0"});
  add_user(administrator, "ann", "");
  CHECK_FALSE(mentions(administrator.ask({"SLOWLOG", "GET"}) + node.log(), password_of("ann")));
  CHECK(run({"grep", "-rq", password_of("ann"), node.data_dir}).exit_code == 1);

  // What the secret has run is not among the commands of `default`.
  add_user(administrator, "default", "~own:* +slowlog");
  administrator.call({"GET", "foreign"});
  RedisClient confined = log_in(node, "default");
  const std::string slow = confined.ask({"SLOWLOG", "GET"});
  CHECK(mentions(slow, "[$GET $(redacted)]"));
  CHECK_FALSE(mentions(slow, "foreign"));
}

TEST_CASE("a backup has the users if its maker may list them, and a restore brings them back") {
  Cluster source({.nodes = 1}), target({.nodes = 1});
  RedisClient admin(source.node(1).redis_address());
  add_user(admin, "app", "~app:* +@all -@admin (%R~odd +get )");
  REQUIRE(admin.ask({"ACL", "SETUSER", "app", "(~a) +get)"}) == "+OK");
  add_user(admin, "copier", "%R~* +sync");
  admin.pipeline(
      {{"SET", "app:k", "v"}, {"RPUSH", "list", "a"}, {"SCRIPT", "FLUSH"}, {"FLUSHDB"}, {"HSET", "h", "f", "v"}});
  const std::string file = source.dir().path() / "backup";
  check_refusal(kvctl_as(source, "copier", {"get", "h"}), 5, "NOPERM");
  const Output partial = kvctl_as(source, "copier", {"backup", file});
  CHECK(partial.exit_code == 0);
  CHECK(mentions(partial.err, "users are left out"));
  CHECK_FALSE(mentions(source.must({"restore", "--dry-run", "--json", file}), "user"));

  add_user(admin, "copier", "+acl|list");
  REQUIRE(admin.ask({"ACL", "SETUSER", "default", '>' + password_of("default")}) == "+OK");
  REQUIRE(kvctl_as(source, "copier", {"backup", file}).exit_code == 0);
  const std::string summary = target.must({"restore", "--dry-run", "--json", file});
  CHECK(mentions(summary, "user app"));
  CHECK_FALSE(mentions(summary, "#"));

  RedisClient heir(target.node(1).redis_address());
  REQUIRE(heir.ask({"ACL", "SETUSER", "copier", "off"}) == "+OK");
  CHECK(mentions(target.kvctl({"restore", file}).err, "user copier, who was not restored"));
  CHECK(heir.ask({"ACL", "GETUSER", "app"}) == admin.ask({"ACL", "GETUSER", "app"}));
  CHECK(heir.ask({"ACL", "LIST"}) != admin.ask({"ACL", "LIST"}));
  REQUIRE(kvctl_as(target, "default", {"restore", "--overwrite", file}).exit_code == 0);
  CHECK(heir.ask({"ACL", "LIST"}) == admin.ask({"ACL", "LIST"}));
  CHECK(heir.ask({"HGET", "h", "f"}) == "$v");
}

}  // namespace ringkv::test
