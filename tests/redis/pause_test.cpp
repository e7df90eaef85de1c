#include "tests/redis/client.hpp"

namespace ringkv::test {
namespace {

ClusterOptions two_threads() { return {.nodes = 1, .node_flags = {"--threads", "2"}}; }

bool comes_to_hold_up(RedisClient& admin, int clients) {
  return eventually([&] { return admin.info("clients", "blocked_clients") == std::to_string(clients); });
}

}  // namespace

TEST_CASE("A pause of writes holds up all that may write, in its order, and nothing that only reads") {
  Cluster cluster(two_threads());
  const std::string address = cluster.node(1).redis_address();
  RedisClient admin(address), plain(address), queued(address), scripted(address), publisher(address);
  REQUIRE(admin.ask({"CLIENT", "PAUSE", "60000", "WRITE"}) == "+OK");
  plain.send("GET k\r\nSET k 1\r\nGET k\r\n");
  queued.send("MULTI\r\nINCR n\r\nEXEC\r\n");
  scripted.send(encode({"EVAL", "return redis.call('incr', 'm')", "0"}));
  publisher.send("PUBLISH c m\r\n");
  CHECK(plain.read().show() == "$nil");
  REQUIRE(comes_to_hold_up(admin, 4));
  CHECK(admin.pipeline({{"MULTI"}, {"EXISTS", "k", "n", "m"}, {"EXEC"}}).back() == "*[:0]");
  CHECK(admin.ask({"EVAL_RO", "return 1", "0"}) == ":1");
  CHECK(admin.ask({"SET", "k"}).starts_with("-ERR wrong number"));

  CHECK(admin.ask({"CLIENT", "UNPAUSE"}) == "+OK");
  for (const std::string reply : {"+OK", "$1"}) CHECK(plain.read().show() == reply);
  for (const std::string reply : {"+OK", "+QUEUED", "*[:1]"}) CHECK(queued.read().show() == reply);
  CHECK(scripted.read().show() == ":1");
  CHECK(publisher.read().show() == ":0");
}

TEST_CASE("A pause of writes lets through the scripts and functions that say that they do not write") {
  Cluster cluster(two_threads());
  RedisClient admin(cluster.node(1).redis_address()), caller(cluster.node(1).redis_address());
  const std::string script = "#!lua flags=no-writes\nreturn 1";
  REQUIRE(admin.ask({"FUNCTION", "LOAD",
                     "#!lua name=lib\nlocal function two() return 2 end redis.register_function('writer', two) "
                     "redis.register_function{function_name='reader', callback=two, flags={'no-writes'}}"}) == "$lib");
  REQUIRE(admin.ask({"CLIENT", "PAUSE", "60000", "WRITE"}) == "+OK");
  const std::string sha1 = admin.call({"SCRIPT", "LOAD", script}).text;
  CHECK(admin.ask({"EVAL", script, "0"}) == ":1");
  CHECK(admin.pipeline({{"MULTI"}, {"EVALSHA", sha1, "0"}, {"FCALL", "reader", "0"}, {"EXEC"}}).back() == "*[:1 :2]");
  caller.send("FCALL writer 0\r\n");
  REQUIRE(comes_to_hold_up(admin, 1));
  CHECK(admin.ask({"CLIENT", "UNPAUSE"}) == "+OK");
  CHECK(caller.read().show() == ":2");
}

TEST_CASE("A pause of all ends by itself, and neither a shorter nor a milder one cuts it short") {
  Cluster cluster(two_threads());
  RedisClient admin(cluster.node(1).redis_address());
  const auto began = std::chrono::steady_clock::now();
  CHECK(admin.pipeline({{"MULTI"}, {"CLIENT", "PAUSE", "300"}, {"CLIENT", "PAUSE", "1", "WRITE"}, {"EXEC"}, {"PING"}})
            .back() == "+PONG");
  CHECK(std::chrono::steady_clock::now() - began >= 300ms);
}

TEST_CASE("No write lands once a pause has been acknowledged") {
  Cluster cluster(two_threads());
  RedisClient admin(cluster.node(1).redis_address()), writer(cluster.node(1).redis_address());
  std::string increments;
  for (int i = 0; i < 5000; ++i) increments += "INCR n\r\n";
  writer.send(increments);
  CHECK(writer.read().number() == 1);
  const std::string at_pause = admin.pipeline({{"CLIENT", "PAUSE", "60000", "WRITE"}, {"GET", "n"}}).back();
  REQUIRE(eventually([&] { return admin.info("clients", "blocked_clients") == "1" || at_pause == "$5000"; }));
  CHECK(admin.ask({"GET", "n"}) == at_pause);
}

TEST_CASE("A paused command never runs if its client leaves or its node stops") {
  Cluster cluster(two_threads());
  const std::string address = cluster.node(1).redis_address();
  RedisClient admin(address), stays(address);
  REQUIRE(admin.ask({"CLIENT", "PAUSE", "600000", "WRITE"}) == "+OK");
  stays.send("SET stays 1\r\n");
  {
    RedisClient leaves(address);
    leaves.send("SET leaves 1\r\n");
    REQUIRE(comes_to_hold_up(admin, 2));
  }
  REQUIRE(comes_to_hold_up(admin, 1));
  cluster.node(1).stop();
  cluster.node(1).start();
  RedisClient later(address);
  CHECK(eventually([&] { return later.ask({"EXISTS", "stays", "leaves"}) == ":0"; }));
}

}  // namespace ringkv::test
