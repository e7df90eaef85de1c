#include "tests/redis/client.hpp"
#include "tests/support/healing.hpp"

namespace ringkv::test {

TEST_CASE("A message from any node reaches each subscriber once, in its publisher's order, and is counted") {
  Cluster cluster;
  RedisClient plain(cluster.node(1).redis_address());
  RedisClient patterns(cluster.node(2).redis_address());
  RedisClient publisher(cluster.node(3).redis_address());
  CHECK(plain.ask({"SUBSCRIBE", "news"}) == "*[$subscribe $news :1]");
  CHECK(plain.ask({"SSUBSCRIBE", "news"}) == "*[$ssubscribe $news :1]");
  patterns.call({"HELLO", "3"});
  CHECK(patterns.ask({"PSUBSCRIBE", "n*"}) == ">[$psubscribe $n* :1]");

  std::vector<Words> messages;
  while (messages.size() < 200) messages.push_back({"PUBLISH", "news", std::to_string(messages.size())});
  CHECK(publisher.pipeline(messages) == Words(messages.size(), ":2"));
  for (const Words& sent : messages) {
    REQUIRE(plain.read().show() == "*[$message $news $" + sent[2] + "]");
    REQUIRE(patterns.read().show() == ">[$pmessage $n* $news $" + sent[2] + "]");
  }
  CHECK(publisher.pipeline({{"SPUBLISH", "news", "x"},
                            {"PUBSUB", "NUMSUB", "news", "other"},
                            {"PUBSUB", "NUMPAT"},
                            {"PUBSUB", "CHANNELS"},
                            {"PUBSUB", "SHARDCHANNELS", "o*"}}) ==
        Words{":1", "*[$news :1 $other :0]", ":1", "*[$news]", "*[]"});
  CHECK(plain.read().show() == "*[$smessage $news $x]");
  CHECK(plain.ask({"GET", "k"}).starts_with("-ERR Can't execute 'get': only"));
  CHECK(plain.ask({"PING"}) == "*[$pong $]");
  CHECK(patterns.ask({"GET", "k"}) == "_");
  CHECK(plain.ask({"UNSUBSCRIBE"}) == "*[$unsubscribe $news :0]");
  CHECK(publisher.ask({"PUBLISH", "news", "last"}) == ":1");
}

TEST_CASE("A message in a transaction or a script leaves only if that commits") {
  Cluster cluster;
  RedisClient subscriber(cluster.node(1).redis_address());
  RedisClient client(cluster.node(2).redis_address());
  subscriber.call({"SUBSCRIBE", "c"});
  CHECK(client.pipeline({{"WATCH", "k"}, {"SET", "k", "1"}, {"MULTI"}, {"PUBLISH", "c", "aborted"}, {"EXEC"}}).back() ==
        "*nil");
  CHECK(client.pipeline({{"MULTI"}, {"INCR", "k"}, {"PUBLISH", "c", "multi"}, {"GET", "k"}, {"EXEC"}}).back() ==
        "*[:2 :1 $2]");
  CHECK(client.ask({"EVAL", "redis.call('publish', 'c', 'script') return 7", "0"}) == ":7");
  CHECK(cluster.must({"call", "--json", "PUBLISH", "c", "native"}) == "1\n");
  for (const std::string text : {"multi", "script", "native"}) CHECK(subscriber.read().items.at(2).text == text);
}

TEST_CASE("Messages go on past a dead node, and reach a node that has just joined") {
  Cluster cluster;
  RedisClient publisher(cluster.node(1).redis_address());
  CHECK(publisher.ask({"PUBLISH", "c", "early"}) == ":0");
  RedisClient subscriber(cluster.join().redis_address());
  subscriber.call({"SUBSCRIBE", "c"});
  CHECK(publisher.ask({"PUBLISH", "c", "joined"}) == ":1");
  cluster.node(2).kill();
  CHECK(publisher.ask({"PUBLISH", "c", "killed"}) == ":1");
  for (const std::string text : {"joined", "killed"}) CHECK(subscriber.read().items.at(2).text == text);
  check_heals(cluster);
}

TEST_CASE("A subscriber that does not read is cut off, and one that does is not") {
  Cluster cluster({.nodes = 1});
  NodeProcess& node = cluster.node(1);
  RedisClient deaf(node.redis_address()), reader(node.redis_address()), publisher(node.redis_address());
  deaf.call({"SUBSCRIBE", "c"});
  reader.call({"SUBSCRIBE", "c"});
  const std::string megabyte(kMiB, 'm');
  Words counts;
  while (counts.size() < 60) {
    counts.push_back(publisher.ask({"PUBLISH", "c", megabyte}));
    REQUIRE(reader.read().items.at(2).text.size() == kMiB);
  }
  CHECK(counts[30] == ":2");
  CHECK(counts.back() == ":1");
  CHECK(node.log().find("32 MiB of messages unread") != std::string::npos);
}

}  // namespace ringkv::test
